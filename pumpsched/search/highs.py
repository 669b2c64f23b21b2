"""The solver of every linear program of the search."""

import highspy

_ANY_NUMBER = 0  # As HiGHS's option `threads`.


def open_highs() -> highspy.Highs:
    """A silent HiGHS that has been seen to work. If it cannot, a search would go on without its programs.

    HiGHS keeps one pool of threads, and refuses to solve if it is asked for another number than the pool has.
    One thread is enough here, but the caller may have made a larger pool before.
    """
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    for threads in (1, _ANY_NUMBER):
        highs.setOptionValue("threads", threads)
        if highs.run() == highspy.HighsStatus.kOk:
            return highs
    raise RuntimeError(f"HiGHS {highs.version()} cannot solve even an empty program. Install highspy again.")
