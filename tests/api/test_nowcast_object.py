import pickle

from helpers import case

import bayesepi as be


def test_a_nowcast_pickles():
    nowcast = be.nowcast(case("triangle-as-of"))
    draws = nowcast.draws()
    assert pickle.loads(pickle.dumps(nowcast)).draws().equals(draws)
