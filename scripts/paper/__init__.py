"""Studies on the test problem of Bao, Cai, Jia and Yin, Sci. China Math. 59 (2016)."""
