%% Nothing, to time start-up.
-module(empty).
-export([main/0]).

main() ->
    io:format("result 0 seconds 0~n"),
    halt().
