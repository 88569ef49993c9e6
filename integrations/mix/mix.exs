defmodule Erlmb.MixProject do
  use Mix.Project

  @spec project() :: keyword()
  def project do
    [
      app: :erlmb,
      version: "0.1.0",
      elixir: "~> 1.14",
      description: "Runs erlmb, a static checker of message passing, from Mix",
      package: [licenses: ["Apache-2.0"]]
    ]
  end
end
