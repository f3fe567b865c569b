%% Where a workload puts its other half: on this node, or on a named one, which is made ready before the clock starts.
-module(place).
-export([choose/2]).

choose([], _) -> node();
choose([Name], Module) ->
    Node = list_to_atom(Name),
    connect(Node, 100),
    {module, Module} = erpc:call(Node, code, ensure_loaded, [Module]),
    Node.

connect(Node, Tries) when Tries > 0 ->
    net_kernel:connect_node(Node) orelse begin timer:sleep(100), connect(Node, Tries - 1) end.
