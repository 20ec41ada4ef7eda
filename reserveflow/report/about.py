"""Whose method each report shows."""

DEMAND = "Gara Afonso, Domenico Giannone, Gabriele La Spada and John C. Williams (2022)"
VAR = "Giorgio Primiceri (2005), as corrected by Marco Del Negro and Primiceri (2015)"
DESK = "George Monokroussos"
INVENTORY = "Elia Moracci (2019)"
BANKING = "William Diamond, Zhengyang Jiang and Yiming Ma (2024)"
DEPOSITS = "David Lopez-Salido and Annette Vissing-Jorgensen"
QUANTILES = "quantile regression, after Roger Koenker and Gilbert Bassett (1978)"
