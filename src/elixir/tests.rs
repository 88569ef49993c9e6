//! The front end as a whole, on damaged modules.

use std::path::Path;

use super::FrontEnd;
use crate::contract;
use crate::mutation::{assert_spans_inside, fixtures, for_each_mutant};
use crate::source::Sources;

const WORDS: &str = "defmodule defimpl def defmacro defguard defdelegate defstruct defoverridable use alias import \
                     require quote unquote(x) unquote_splicing(x) do do: end else fn -> when \\\\ |> & &1 @ @a \
                     for <- with receive after super __MODULE__ % ^ :: ?é ~w(a)a #{ not nil";

const MACROS: &str = r#"defmodule A do
  @n [:a, :b] ++ [:é]
  defstruct [:x, y: 1]
  defguard is_a(x) when x in @n
  defmacro __using__(options) do
    quote bind_quoted: [tag: options[:tag]] do
      import A, only: [twice: 1]
      @before_compile A
      def f(x \\ 1), do: x
      defoverridable f: 1
    end
  end
  defmacro __before_compile__(_), do: quote(do: def(g, do: "é#{1}"))
  defmacro twice(code), do: quote(do: [unquote(code), unquote_splicing([code])])
end
defmodule B do
  alias A, as: C
  use C, tag: :a
  for {name, n} <- [a: 1, b: ?\n], do: def(unquote(name)(), do: unquote(n))
  if true, do: defdelegate(h(x), to: A, as: :f)
  def f(%C{x: <<x::8>>}), do: twice(super(x)) |> then(&send(&1, ~w(a b)a))
  defimpl Inspect, for: A do
    def i(x), do: with({:ok, y} <- x.y, do: for(z <- y, into: %{}, do: z), else: (_ -> receive(do: (^x -> 1))))
  end
end
"#;

/// Whatever is lowered lies inside the text, and each function that is skipped has a stand-in.
fn assert_mutants_are_lowered(texts: &[String]) {
    let library = contract::yaml::library(Default::default(), true).unwrap();
    let (sources, is_modelled) = (Sources::default(), |module: &str| library.conduct(module).is_some());
    let front_end = FrontEnd::new(&sources, &is_modelled, library.definitions());
    for_each_mutant(texts, &WORDS.split_inclusive(' ').collect::<Vec<_>>(), |text| {
        for module in front_end
            .lower(
                &[sources.add(Path::new("m.exs"), text.into())],
                &|_| String::new(),
                &mut Default::default(),
            )
            .0
        {
            assert_spans_inside(&module, text);
            for (name, _) in module.skipped() {
                assert_eq!(module.functions.iter().filter(|function| function.name == name).count(), 1);
            }
        }
    });
}

#[test]
fn damaged_modules_are_lowered() {
    assert_mutants_are_lowered(&[fixtures("elixir", "ex"), fixtures("cases", "ex")].concat());
}

#[test]
fn damaged_macros_are_lowered() {
    assert_mutants_are_lowered(&[MACROS.into()]);
}
