"""The league table: our solvers and other packages on the same problems, judged by proof."""
