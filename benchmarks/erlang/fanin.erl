%% Many senders and one receiver, which acknowledges each burst.  Arguments: SENDERS BURSTS [NODE]
-module(fanin).
-export([main/1]).

-define(BURST, 100).

main([First, Second | Name]) ->
    [Senders, Bursts] = [list_to_integer(A) || A <- [First, Second]],
    Node = place:choose(Name, ?MODULE),
    Sink = self(),
    {Micros, Total} = timer:tc(fun() ->
        [spawn(Node, fun() -> source(Sink, Bursts, 0) end) || _ <- lists:seq(1, Senders)],
        sink(Senders, 0)
    end),
    io:format("result ~w seconds ~f~n", [Total, Micros / 1.0e6]),
    halt().

sink(0, Total) -> Total;
sink(Senders, Total) ->
    receive
        {item, N} -> sink(Senders, Total + N);
        {flush, Sender} -> Sender ! flushed, sink(Senders, Total);
        done -> sink(Senders - 1, Total)
    end.

source(Sink, 0, _) -> Sink ! done;
source(Sink, Bursts, ?BURST) ->
    Sink ! {flush, self()},
    receive flushed -> source(Sink, Bursts - 1, 0) end;
source(Sink, Bursts, N) ->
    Sink ! {item, N},
    source(Sink, Bursts, N + 1).
