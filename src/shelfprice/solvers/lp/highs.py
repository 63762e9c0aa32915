"""HiGHS, set up as every solver here uses it."""

import highspy


def quiet_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")  # It has been known to return a wrong optimum.
    return highs
