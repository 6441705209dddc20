"""E. A user-defined strategy, on its first leg's options channel."""

from books.events import Action, Condition
from feedhandler.fast.tags import Tag, TradingEvent, TradingStatus
from feedhandler.simulator.market.listings import Kind, Listing
from tests.certification.rehearsal import MBO, MBP, TOB, reais

BOOKS = (MBO, MBP, TOB)
BOUGHT = Listing(3001, "PETRL200", "PETR PN 20,00", Kind.OPTION, 150, maturity=20261218)
SOLD = Listing(3002, "PETRL220", "PETR PN 22,00", Kind.OPTION, 60, maturity=20261218)
STRATEGY = Listing(3003, "PETRL200L220", "CALL SPREAD", Kind.SPREAD, 90, legs=(BOUGHT, SOLD))


def prepare(day):
    centre = day.open_channel()
    for leg in STRATEGY.legs:
        centre.add(leg)
    for group in (Kind.OPTION.group, Kind.SPREAD.group):
        centre.set_phase(group, TradingStatus.OPEN)
    day.connect()


def test_e_1_strategy_is_listed_with_two_legs_and_forbidden(day):
    day.strategy = day.centre.add(STRATEGY, TradingStatus.FORBIDDEN)
    seen = day.receive()
    assert seen.of(Action.LISTING)[["security_id", "kind"]].tolist() == [(3003, b"A")]
    legs = day.instrument(STRATEGY).fields[Tag.NO_LEGS]
    sides = [(leg[Tag.LEG_SYMBOL], leg[Tag.LEG_SIDE]) for leg in legs]
    assert sides == [(BOUGHT.symbol, 1), (SOLD.symbol, 2)]
    day.expect_state(seen, TradingStatus.FORBIDDEN, TradingEvent.LEAVES_GROUP, of=STRATEGY)


def test_e_2_strategy_is_reserved(day):
    day.centre.set_state(day.strategy, TradingStatus.PRE_OPEN)
    day.expect_state(day.receive(), TradingStatus.PRE_OPEN, TradingEvent.LEAVES_GROUP, of=STRATEGY)


def test_e_3_bid_for_the_strategy(day):
    day.centre.buy(day.strategy, 95, 300)
    day.receive()
    day.expect(bids=[(95, 300)], offers=[], of=STRATEGY)


def test_e_4_strategy_opens(day):
    day.centre.set_state(day.strategy, None)
    day.expect_state(day.receive(), TradingStatus.OPEN, TradingEvent.REJOINS_GROUP, of=STRATEGY)


def test_e_5_offer_trades_the_strategy_and_its_legs(day):
    day.centre.sell(day.strategy, 95, 300)
    seen = day.receive()
    assert seen.trades == [(95, 300), (155, 300), (60, 300)]
    trades = seen.of(Action.TRADE)[["security_id", "conditions"]].tolist()
    assert trades[1:] == [(leg.security_id, Condition.LEG_TRADE) for leg in STRATEGY.legs]
    assert day.book(STRATEGY).last_trade.price == reais(95)
    assert [day.book(leg).last_trade for leg in STRATEGY.legs] == [None, None]
    day.expect(bids=[], offers=[], of=STRATEGY)
