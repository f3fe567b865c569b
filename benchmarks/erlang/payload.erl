%% Round trips whose messages carry a record, a map and a list.  Arguments: ROUNDS [NODE]
-module(payload).
-export([main/1]).

-record(order, {number, quantities, route}).

main([Arg | Name]) ->
    Rounds = list_to_integer(Arg),
    Shop = spawn(place:choose(Name, ?MODULE), fun shop/0),
    {Micros, Spent} = timer:tc(fun() -> buy(Shop, 1, Rounds, 0) end),
    io:format("result ~w seconds ~f~n", [Spent, Micros / 1.0e6]),
    halt().

buy(_, N, Rounds, Spent) when N > Rounds -> Spent;
buy(Shop, N, Rounds, Spent) ->
    Quantities = #{bolts => N rem 7, nuts => N rem 5, washers => 3},
    Shop ! {order, #order{number = N, quantities = Quantities, route = [depot, van, N]}, self()},
    receive {bill, #{number := N, cost := Cost}} -> buy(Shop, N + 1, Rounds, Spent + Cost) end.

shop() ->
    receive {order, #order{number = N, quantities = Quantities, route = Route}, Customer} ->
        Customer ! {bill, #{number => N, cost => lists:sum(maps:values(Quantities)) + length(Route)}},
        shop()
    end.
