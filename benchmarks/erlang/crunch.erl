%% Workers that count Collatz steps over blocks of numbers.  Arguments: WORKERS BLOCKS
-module(crunch).
-export([main/1]).

-define(BLOCK, 10000).

main(Args) ->
    [Size, Count] = [list_to_integer(A) || A <- Args],
    Workers = list_to_tuple([spawn(fun work/0) || _ <- lists:seq(1, Size)]),
    Blocks = lists:seq(0, Count - 1),
    {Micros, Total} = timer:tc(fun() ->
        [element(B rem Size + 1, Workers) ! {count, B, self()} || B <- Blocks],
        lists:sum([receive {counted, Steps} -> Steps end || _ <- Blocks])
    end),
    io:format("result ~w seconds ~f~n", [Total, Micros / 1.0e6]),
    halt().

work() ->
    receive {count, Block, Boss} -> Boss ! {counted, count(Block * ?BLOCK, (Block + 1) * ?BLOCK, 0)}, work() end.

count(Stop, Stop, Steps) -> Steps;
count(N, Stop, Steps) -> count(N + 1, Stop, steps(N, Steps)).

steps(N, Steps) when N =< 1 -> Steps;
steps(N, Steps) when N band 1 =:= 1 -> steps(3 * N + 1, Steps + 1);
steps(N, Steps) -> steps(N bsr 1, Steps + 1).
