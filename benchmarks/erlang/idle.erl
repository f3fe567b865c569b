%% Processes that wait for a message, all alive at once.  Arguments: PROCESSES SECONDS
-module(idle).
-export([main/1]).

main(Args) ->
    [Count, Seconds] = [list_to_integer(A) || A <- Args],
    {Micros, Idlers} = timer:tc(fun() -> [spawn(fun() -> receive done -> ok end end) || _ <- lists:seq(1, Count)] end),
    timer:sleep(Seconds * 1000),
    [Idler ! done || Idler <- Idlers],
    io:format("result ~w seconds ~f~n", [Count, Micros / 1.0e6]),
    halt().
