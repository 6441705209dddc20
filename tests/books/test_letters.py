import numpy as np

import feedhandler as fh


def test_letters_can_be_looked_for_in_a_column():
    column = np.array([b"A", b"C", b"T", b"M"])
    wanted = [fh.Action.CANCEL, fh.Action.TRADE]
    assert np.isin(column, wanted).tolist() == [False, True, True, False]
