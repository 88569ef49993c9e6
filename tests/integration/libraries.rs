//! The behaviours and process groups of libraries, built in or modelled by the user.

use crate::support::*;

fn assert_marked(name: &str, text: &str) {
    Project::new(&[(name, text)]).assert_marked();
}

#[test]
fn a_gen_fsm_is_checked_in_each_state() {
    assert_marked(
        "gate.erl",
        "-module(gate).
-behaviour(gen_fsm).
-export([start/0, coin/0, kick/0, count/0, init/1, locked/2, open/2, handle_sync_event/4]).
start() -> gen_fsm:start_link({local, gate}, gate, [], []).
coin() -> gen_fsm:send_event(gate, coin).
kick() -> gen_fsm:send_event(gate, kick). % expect: unexpected-message
count() -> gen_fsm:sync_send_all_state_event(gate, count). % expect: missing-message
init([]) -> {ok, locked, 0}.
locked(coin, Count) -> {next_state, open, Count + 1, 5000}.
open(coin, Count) -> {next_state, open, Count};
open(timeout, Count) -> {noreply, Count}. % expect: bad-return
handle_sync_event(count, _From, State, Count) -> {next_state, State, Count}.
",
    );
}

#[test]
fn cowboy_handlers_take_what_is_sent_to_their_process() {
    assert_marked(
        "feed.erl",
        "-module(feed).
-behaviour(cowboy_websocket).
-export([init/2, websocket_init/1, websocket_handle/2, websocket_info/2, tell/1, close/0]).
init(Req, Options) -> {cowboy_websocket, Req, Options}.
websocket_init(State) -> pg:join(news, self()), {[], State}.
websocket_handle(_Frame, State) -> {[], State}.
websocket_info({news, Text}, State) -> {[{text, Text}], State}.
tell(Text) -> [Pid ! {news, Text} || Pid <- pg:get_members(news)], [Pid ! other || Pid <- pg:get_members(sport)].
close() -> [Pid ! close || Pid <- pg:get_members(news)]. % expect: unexpected-message
",
    );
    assert_marked(
        "poll.erl",
        "-module(poll).
-export([init/2, info/3]).
init(Req, State) ->
    erlang:send_after(1000, self(), give_up), % expect: unexpected-message
    self() ! begun,
    {cowboy_loop, Req, State}.
info(begun, Req, State) -> {ok, Req, State}.
",
    );
}

#[test]
fn a_gproc_property_is_a_topic() {
    assert_marked(
        "board.erl",
        "-module(board).
-behaviour(gen_server).
-export([goal/0, foul/0, rain/0, init/1, handle_info/2]).
goal() -> gproc:send({p, l, match}, goal).
foul() -> gproc:send({p, l, match}, foul). % expect: unexpected-message
rain() -> gproc:send({p, l, weather}, rain).
init([]) -> gproc:reg({p, l, match}), {ok, 0}.
handle_info(goal, Goals) -> {noreply, Goals + 1}.
",
    );
}

#[test]
fn the_keys_of_a_registry_are_topics() {
    assert_marked(
        "board.ex",
        r#"
defmodule Board do
  use GenServer
  def goal, do: Registry.dispatch(Games, :match, fn all -> for {pid, _} <- all, do: send(pid, :goal) end)
  def foul, do: Registry.dispatch(Games, :match, fn all -> for {pid, _} <- all, do: send(pid, :foul) end) # expect: unexpected-message
  def rain, do: Registry.dispatch(Games, :weather, fn all -> for {pid, _} <- all, do: send(pid, :rain) end)
  def init(_), do: {:ok, Registry.register(Games, :match, nil)}
  def handle_info(:goal, state), do: {:noreply, state}
end
"#,
    );
}

#[test]
fn a_stage_may_leave_a_reply_to_its_consumers() {
    assert_marked(
        "orders.ex",
        r#"
defmodule Orders do
  use GenStage
  def start_link(arg), do: GenStage.start_link(__MODULE__, arg, name: __MODULE__)
  def place(order), do: GenStage.call(__MODULE__, {:place, order})
  def cancel(order), do: GenStage.call(__MODULE__, {:cancel, order}) # expect: missing-message
  def init(_), do: {:producer, nil}
  def handle_call({:place, order}, from, state), do: {:noreply, [{from, order}], state}
  def handle_call({:cancel, order}, _from, state), do: {:noreply, [order], state}
  def handle_demand(_demand, state), do: {:noreply, [], state}
end
"#,
    );
}

#[test]
fn stages_connections_and_state_machines_have_their_own_results() {
    assert_marked(
        "stages.ex",
        r#"
defmodule Source do
  use GenStage
  def start_link(_), do: GenStage.start_link(__MODULE__, [], name: __MODULE__)
  def add(item), do: GenStage.cast(__MODULE__, {:add, item})
  def drop, do: GenStage.cast(__MODULE__, :drop) # expect: unexpected-message
  def init(items), do: {:producer, items}
  def handle_cast({:add, item}, items), do: {:noreply, [item], items}
  def handle_demand(_demand, items), do: {:noreply, items} # expect: bad-return
end

defmodule Line do
  use Connection
  def start_link, do: Connection.start_link(__MODULE__, nil, name: __MODULE__)
  def close, do: Connection.call(__MODULE__, :close)
  def init(state), do: {:connect, :first, state}

  def connect(_why, state) do
    Process.send_after(self(), :ping, 1000) # expect: unexpected-message
    {:ok, state}
  end

  def handle_call(:close, _from, state), do: {:disconnect, :asked, :ok, state}
  def handle_info(:pong, state), do: {:noreply, state}
end

defmodule Lamp do
  use GenStateMachine
  def start_link, do: GenStateMachine.start_link(__MODULE__, nil, name: __MODULE__)
  def flip, do: GenStateMachine.cast(__MODULE__, :flip)
  def dim, do: GenStateMachine.cast(__MODULE__, :dim) # expect: unexpected-message
  def init(data), do: {:ok, :off, data}
  def handle_event(:cast, :flip, state, data), do: {:next_state, if(state == :on, do: :off, else: :on), data}
end
"#,
    );
}

#[test]
fn an_imported_function_costs_no_verdict() {
    assert_marked(
        "forms.ex",
        r#"
defmodule Forms do
  use GenServer
  import Ecto.Changeset
  import Some.Helpers
  def init(state), do: {:ok, state}
  def handle_call({:check, given}, _from, state), do: {:reply, state |> cast(given, [:name]) |> tidy(), %{state | seen: true,}}
end
"#,
    );
}

#[test]
fn a_behaviour_with_no_model_is_listed_as_unchecked() {
    let text = "-module(chief).
-behaviour(gen_chief).
-export([init/1, handle_info/3]).
init(State) -> {ok, State}.
handle_info(tick, State, _Election) -> {noreply, State}. % unchecked: `gen_chief` has no model
";
    assert_marked("chief.erl", text);
}

#[test]
fn a_copy_of_gen_server_is_declared_in_one_line() {
    let server = "-module(till).
-behaviour(fast_server).
-export([start/0, open/0, shut/0, init/1, handle_cast/2]).
start() -> fast_server:start_link({local, till}, till, [], []).
open() -> fast_server:cast(till, open).
shut() -> fast_server:cast(till, shut). % expect: unexpected-message
init([]) -> {ok, closed}.
handle_cast(open, _State) -> {ok, open}. % expect: bad-return
";
    let model = "version: 1\nbehaviours: {fast_server: gen_server}\n";
    Project::new(&[("till.erl", server), ("fast.erlmb.yaml", model)]).assert_marked();
}

/// The page has the model, a module that is checked with it, and the output.
#[test]
fn the_manual_models_a_library_in_30_lines() {
    let page = std::fs::read_to_string(repository("docs/libraries.md")).unwrap();
    let block =
        |language: &str| page.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap();
    assert!(block("yaml").lines().count() <= 30);
    let project = Project::new(&[("jobs.erlmb.yaml", block("yaml")), ("mailer.erl", block("erlang"))]);
    assert_eq!(format!("$ erlmb check\n{}", project.text(&["check"])), block("console"));
}

#[test]
fn a_mistake_in_a_behaviour_is_reported_on_its_line() {
    let model = r#"version: 1
behaviours:
  a: gen_servr # expect: bad-contract
  b:
    callbacks:
      "take(Mesage, Data)": {on: info} # expect: bad-contract
  c:
    callbacks:
      "take(Message, Data)": {on: info, returns: "{ok, Dta}"} # expect: bad-contract
  d:
    callbacks:
      "take(Message, Data)": {at: info} # expect: bad-contract
"#;
    Project::new(&[("a.erl", "-module(a).\n"), ("bad.erlmb.yaml", model)]).assert_marked();
}

#[test]
fn a_library_of_ones_own_can_be_a_source_of_messages() {
    let model = "version: 1\nsources:\n  - {functions: [feed:open/1], given: push, sends: \"{feed_closed, _}\", unless: [feed:give/2]}\n";
    let reader = |start: &str| {
        format!(
            "-module(reader).
-export([start/0, init/1, handle_info/2]).
start() -> gen_server:start(?MODULE, [], []).
init([]) -> self() ! tick, {start}
handle_info(tick, Feed) -> {{noreply, Feed}}.
"
        )
    };
    for start in [
        "{ok, feed:open([push])}. % expect: unexpected-message",
        "{ok, feed:open([pull])}.",
        "{ok, feed:give(feed:open([push]), other)}.",
    ] {
        Project::new(&[("feed.erlmb.yaml", model), ("reader.erl", &reader(start))]).assert_marked();
    }
}

#[test]
fn an_event_handler_that_lager_rewrites_is_unchecked() {
    let handler = "-module(backend).
-behaviour(gen_event).
-compile({parse_transform, lager_transform}).
-export([init/1, handle_event/2]).
init([]) -> {ok, []}.
handle_event(_, State) -> lager:notice(\"again\"), {ok, State}. % unchecked: lager_transform
";
    Project::new(&[("backend.erl", handler)]).assert_marked();
}
