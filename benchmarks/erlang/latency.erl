%% Times each round trip between two processes, and gives percentiles in microseconds.  Arguments: ROUNDS [NODE]
-module(latency).
-export([main/1]).

main([Rounds | Name]) -> measure(spawn(place:choose(Name, ?MODULE), fun echo/0), list_to_integer(Rounds)).

measure(Echo, Rounds) ->
    Times = lists:sort([call(Echo, N) || N <- lists:seq(1, Rounds)]),
    io:format("result ~w seconds ~f~n", [Rounds, lists:sum(Times) / 1.0e9]),
    io:format("p50 ~f p99 ~f~n", [lists:nth(Rounds * P div 100 + 1, Times) / 1.0e3 || P <- [50, 99]]),
    halt().

call(Echo, N) ->
    Began = erlang:monotonic_time(nanosecond),
    Echo ! {ping, N, self()},
    receive {pong, N} -> erlang:monotonic_time(nanosecond) - Began end.

echo() ->
    receive {ping, N, Caller} -> Caller ! {pong, N}, echo() end.
