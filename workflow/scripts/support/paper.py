"""Numbers that Pulido et al. report, as both the figures and the scorecard quote them."""

# Section 4.1: relative error of Q's entries by K, "about 7%" and "lower than 2%".
Q_ERROR = {100: 0.07, 1000: 0.02}

# Section 4.2.
TWIN_NR_WALKS = (0.38, 0.060, 0.0025)

# Section 4.3. The printed a2 is ten times too small: see `quadratic_term` in evidence.py.
PRINTED_A2 = {"em": 0.0046, "nr": 0.0047}
IDENTIFIED_MEANS = {"em": (17.3, -1.25, 0.046), "nr": (17.2, -1.24, 0.047)}
IDENTIFIED_WALKS = {"em": (0.60, 0.094, 0.0096), "nr": (0.59, 0.053, 0.0064)}
