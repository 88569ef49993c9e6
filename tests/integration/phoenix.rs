//! Topics, LiveViews and channels. The programs need Phoenix to compile, so they stand here and not in `fixtures/cases`.

use crate::support::*;

const WEB: &str = r##"
defmodule ShopWeb do
  def live_view do
    quote do
      use Phoenix.LiveView
      unquote(helpers())
    end
  end

  def live_component, do: quote(do: use(Phoenix.LiveComponent))
  defp helpers, do: quote(do: import(Phoenix.HTML))
  defmacro __using__(which) when is_atom(which), do: apply(__MODULE__, which, [])
end

defmodule ShopWeb.Endpoint do
  use Phoenix.Endpoint, otp_app: :shop
end
"##;

const ORDERS: &str = r##"
defmodule Shop.Orders do
  def subscribe(id), do: Phoenix.PubSub.subscribe(Shop.PubSub, topic(id))
  def pay(id), do: Phoenix.PubSub.broadcast(Shop.PubSub, topic(id), {:paid, id})
  def ship(id), do: Phoenix.PubSub.broadcast(Shop.PubSub, topic(id), {:shipped, id})
  def restock(id), do: Phoenix.PubSub.broadcast(Shop.PubSub, "stock:#{id}", :restocked)
  defp topic(id), do: "order:#{id}"
end
"##;

fn view(body: &str) -> String {
    format!("defmodule ShopWeb.OrderLive do\n  use ShopWeb, :live_view\n{body}\nend\n")
}

fn order_view(clauses: &str) -> String {
    view(&format!(
        r##"
  def mount(%{{"id" => id}}, _session, socket) do
    if connected?(socket), do: Shop.Orders.subscribe(id)
    {{:ok, assign(socket, id: id)}}
  end

  def handle_info({{:paid, _id}}, socket), do: {{:noreply, assign(socket, :paid, true)}}
  {clauses}"##
    ))
}

fn shop(files: &[(&str, &str)]) -> Project {
    Project::new(&[&[("web.ex", WEB)], files].concat())
}

const SHIPPED: &str = "def handle_info({:shipped, _id}, socket), do: {:noreply, socket}";

#[test]
fn a_subscriber_takes_its_own_topic_and_no_other() {
    for clause in [SHIPPED, "def handle_info(_other, socket), do: {:noreply, socket}"] {
        shop(&[("orders.ex", ORDERS), ("view.ex", &order_view(clause))]).assert_marked();
    }
}

#[test]
fn a_broadcast_with_no_clause_shows_the_broadcast_the_subscription_and_the_callback() {
    insta::assert_snapshot!(shop(&[("orders.ex", ORDERS), ("view.ex", &order_view(""))]).text(&["check"]));
}

#[test]
fn the_source_of_a_modelled_dependency_changes_nothing() {
    let mix = "defmodule Shop.MixProject do\n  use Mix.Project\n  def project, do: [app: :shop]\nend\n";
    let project = Project::new(&[
        ("mix.exs", mix),
        ("lib/web.ex", WEB),
        ("lib/orders.ex", ORDERS),
        ("lib/view.ex", &order_view("")),
    ]);
    let without = project.report(&[]);
    assert_eq!(without["summary"]["errors"], 1);
    project.write("deps/phoenix_live_view/mix.exs", mix.replace("Shop", "LiveView"));
    project.write(
        "deps/phoenix_live_view/lib/live_view.ex",
        "defmodule Phoenix.LiveView do
           defmacro __using__(options), do: Phoenix.LiveView.Compiler.build(options)
           def connected?(%{transport_pid: pid}), do: pid != nil
         end",
    );
    assert_eq!(project.report(&[]), without);
}

#[test]
fn structs_map_keys_and_event_names_tell_messages_apart() {
    let events = r##"
defmodule Shop.Events do
  defmodule Added, do: defstruct([:id])
  defmodule Removed, do: defstruct([:id])
  def add(id), do: Phoenix.PubSub.broadcast(Shop.PubSub, "cart", %Added{id: id})
  def remove(id), do: Phoenix.PubSub.broadcast(Shop.PubSub, "cart", %Removed{id: id}) # expect: unexpected-message
  def price(sum), do: Phoenix.PubSub.broadcast(Shop.PubSub, "cart", %{price: sum})
  def weigh(sum), do: Phoenix.PubSub.broadcast(Shop.PubSub, "cart", %{weight: sum}) # expect: unexpected-message
  def open, do: ShopWeb.Endpoint.broadcast("cart", "opened", %{})
  def close, do: ShopWeb.Endpoint.broadcast("cart", "closed", %{}) # expect: unexpected-message
end
"##;
    let view = view(
        r##"
  def mount(_params, _session, socket) do
    ShopWeb.Endpoint.subscribe("cart")
    {:ok, socket}
  end

  def handle_info(%Shop.Events.Added{}, socket), do: {:noreply, socket}
  def handle_info(%{price: _}, socket), do: {:noreply, socket}
  def handle_info(%Phoenix.Socket.Broadcast{event: "opened"}, socket), do: {:noreply, socket}"##,
    );
    shop(&[("events.ex", events), ("view.ex", &view)]).assert_marked();
}

#[test]
fn a_topic_that_only_may_be_the_same_is_no_evidence() {
    let view = view(
        r##"
  def mount(%{"kind" => kind}, _session, socket) do
    Phoenix.PubSub.subscribe(Shop.PubSub, "#{kind}:1")
    {:ok, socket}
  end

  def handle_info({:paid, _id}, socket), do: {:noreply, socket} # unchecked: on a topic that may be its own"##,
    );
    shop(&[("orders.ex", ORDERS), ("view.ex", &view)]).assert_marked();
}

#[test]
fn a_hook_runs_in_the_view_and_may_take_a_message_first() {
    let hook = |result: &str, marker: &str| {
        format!(
            r##"
defmodule ShopWeb.Alerts do
  import Phoenix.LiveView
  def ring, do: Phoenix.PubSub.broadcast(Shop.PubSub, "alerts", :ring) {marker}

  def on_mount(:default, _params, _session, socket) do
    Phoenix.PubSub.subscribe(Shop.PubSub, "alerts")
    {{:cont, attach_hook(socket, :alerts, :handle_info, fn
      :ring, socket -> {{{result}, socket}}
      _other, socket -> {{:cont, socket}}
    end)}}
  end
end
"##
        )
    };
    let own = view("on_mount ShopWeb.Alerts\ndef handle_info(:tick, socket), do: {:noreply, socket}");
    let routed = view("def handle_info(:tick, socket), do: {:noreply, socket}");
    let router = r##"
defmodule ShopWeb.Router do
  use Phoenix.Router
  import Phoenix.LiveView.Router

  scope "/", ShopWeb do
    live_session :shop, on_mount: [ShopWeb.Alerts] do
      live "/order", OrderLive, :show
    end
  end
end
"##;
    for (view, router) in [(&own, ""), (&routed, router)] {
        for hook in [hook(":halt", ""), hook(":cont", "# expect: unexpected-message")] {
            shop(&[("alerts.ex", &hook), ("view.ex", view), ("router.ex", router)]).assert_marked();
        }
    }
}

#[test]
fn a_component_runs_in_the_view_that_renders_it() {
    let view = view(
        r##"
  def render(assigns), do: ~H"<.live_component module={ShopWeb.Form} id=\"form\" />"
  def handle_info({:saved, _}, socket) do
    send_update(ShopWeb.Form, id: "form", note: "saved")
    send_update(ShopWeb.Form, id: "form", colour: :green) # expect: unexpected-message
    {:noreply, socket}
  end"##,
    );
    let form = r##"
defmodule ShopWeb.Form do
  use ShopWeb, :live_component
  def update(%{note: note}, socket), do: {:ok, assign(socket, :note, note)}

  def handle_event("save", params, socket) do
    send(self(), {:saved, params})
    {:noreply, socket}
  end

  def handle_event("cancel", _params, socket) do
    send(self(), :cancelled) # expect: unexpected-message
    {:noreply, socket}
  end
end
"##;
    shop(&[("view.ex", &view), ("form.ex", form)]).assert_marked();
}

#[test]
fn an_async_result_needs_its_clause_and_a_callback_its_result() {
    let view = view(
        r##"
  def mount(_params, _session, socket) do
    socket = start_async(socket, :price, fn -> 1 end)
    {:ok, start_async(socket, :stock, fn -> 2 end)} # expect: unexpected-message
  end

  def handle_async(:price, {:ok, price}, socket), do: {:noreply, assign(socket, :price, price)}
  def handle_event("close", _params, socket), do: {:ok, socket} # expect: bad-return"##,
    );
    shop(&[("view.ex", &view)]).assert_marked();
}

#[test]
fn a_channel_gets_its_topic_and_what_it_intercepts() {
    let channel = r##"
defmodule ShopWeb.Socket do
  use Phoenix.Socket
  channel "room:*", ShopWeb.Room
end

defmodule ShopWeb.Rooms do
  def say(id), do: ShopWeb.Endpoint.broadcast("room:#{id}", "said", %{})
  def close(id), do: Phoenix.PubSub.broadcast(Shop.PubSub, "room:#{id}", :close) # expect: unexpected-message
end

defmodule ShopWeb.Room do
  use Phoenix.Channel
  intercept ["said", "left"] # expect: unexpected-message

  def join("room:" <> _id, _params, socket) do
    send(self(), :joined)
    {:ok, socket}
  end

  def handle_info(:joined, socket), do: {:noreply, socket}
  def handle_out("said", _payload, socket), do: {:noreply, socket}
end
"##;
    shop(&[("room.ex", channel)]).assert_marked();
}

#[test]
fn presence_tells_the_subscribers_of_a_topic() {
    let presence = "defmodule ShopWeb.Presence do\n  use Phoenix.Presence, otp_app: :shop\nend\n";
    for (event, marker) in [("presence_diff", ""), ("presence", "# expect: unexpected-message")] {
        let view = view(&format!(
            r##"
  def mount(_params, _session, socket) do
    Phoenix.PubSub.subscribe(Shop.PubSub, "lobby")
    ShopWeb.Presence.track(self(), "lobby", "guest", %{{}}) {marker}
    {{:ok, socket}}
  end

  def handle_info(%{{event: "{event}"}}, socket), do: {{:noreply, socket}}"##
        ));
        shop(&[("presence.ex", presence), ("view.ex", &view)]).assert_marked();
    }
}

#[test]
fn contracts_diff_and_graph_show_topics() {
    let project = shop(&[("orders.ex", ORDERS), ("view.ex", &order_view(SHIPPED))]);
    let (contracts, graph) = (project.text(&["contracts"]), project.text(&["graph"]));
    let git = |args: &[&str]| {
        let identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
        project.tool(std::process::Command::new("git").args(identity).args(args))
    };
    git(&["init", "-q"]);
    git(&["add", "."]);
    git(&["commit", "-qm", "Start"]);
    project.write("orders.ex", ORDERS.replace("order:", "purchase:"));
    let diff = project.text(&["diff", "HEAD"]);
    let diff = diff.split("Since HEAD").next().unwrap().to_owned();
    insta::assert_snapshot!([contracts, graph, diff].join("\n"));
}

#[test]
fn a_subscriber_that_takes_nothing_of_its_topic_waits_for_the_wrong_event() {
    let events = |marker| {
        format!(
            "defmodule Shop.Events do\n  def open, do: ShopWeb.Endpoint.broadcast(\"cart\", \"opened\", %{{}}) {marker}\nend\n"
        )
    };
    let view = |event| {
        view(&format!(
            r##"
  def mount(_params, _session, socket) do
    ShopWeb.Endpoint.subscribe("cart")
    {{:ok, socket}}
  end

  def handle_info(%Phoenix.Socket.Broadcast{{event: "{event}"}}, socket), do: {{:noreply, assign(socket, open: true)}}
  def handle_info(_other, socket), do: {{:noreply, socket}}"##
        ))
    };
    shop(&[("events.ex", &events("")), ("view.ex", &view("opened"))]).assert_marked();
    shop(&[("events.ex", &events("# expect: unexpected-message")), ("view.ex", &view("open"))])
        .assert_marked();
}

#[test]
fn a_socket_alone_is_no_result_and_nil_is_no_socket() {
    let body = r##"
  def mount(_params, _session, socket), do: redirect(socket, to: "/") # expect: bad-return
  def handle_event("add", params, socket) do # unchecked: which its behaviour does not accept
    {:noreply, if(params["id"], do: assign(socket, :id, 1))}
  end"##;
    shop(&[("view.ex", &view(body))]).assert_marked();
}

#[test]
fn a_task_is_not_heard_of_again_if_its_view_leaves_the_page() {
    let errors = |result: &str| {
        let body = format!(
            r##"
  def mount(_params, _session, socket), do: {{:ok, socket}}
  def handle_event("stay", _params, socket), do: {{:noreply, socket}}
  def handle_event("delete", %{{"path" => path}}, socket) do
    Task.Supervisor.async_nolink(Shop.Tasks, fn -> File.rm(path) end)
    {{:noreply, {result}}}
  end
  def handle_info(:refresh, socket), do: {{:noreply, socket}}"##
        );
        shop(&[("view.ex", &view(&body))]).report(&[])["summary"]["errors"].clone()
    };
    assert_eq!(errors(r#"socket |> redirect(to: "/") |> put_flash(:info, "gone")"#), 0);
    assert_eq!(errors(r#"push_navigate(socket, to: "/")"#), 0);
    assert_ne!(errors(r#"push_patch(socket, to: "/")"#), 0);
}

#[test]
fn a_channel_is_closed_by_a_cast_that_phoenix_takes_itself() {
    let channel = r##"
defmodule ShopWeb.Room do
  use Phoenix.Channel
  def join("room:" <> _id, _params, socket), do: {:ok, socket}

  def handle_in("leave", _params, socket) do
    GenServer.cast(self(), :close)
    GenServer.cast(self(), :shut) # expect: unexpected-message
    {:noreply, socket}
  end
end
"##;
    shop(&[("room.ex", channel)]).assert_marked();
}
