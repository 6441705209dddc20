"""F. Securities lending. Borrowers bid and lenders offer a yearly rate, in 0.01%."""

from books.events import Action, Side
from books.statistics import StatisticKind
from feedhandler.fast.tags import StreamId, Tag, TradingStatus
from feedhandler.simulator.market.listings import Kind, Listing
from tests.certification.rehearsal import MBO

BOOKS = (MBO,)
LOAN = Listing(4001, "PETR4T", "PETROBRAS PN", Kind.LOAN, 150)
EXPIRY = 20261218
LENDERS = [(160, 100), (170, 200), (180, 300), (190, 400)]
BORROWERS = [(140, 100), (130, 200), (120, 300), (110, 400)]


def prepare(day):
    day.loan = day.open_channel("061").add(LOAN)
    day.loan.terms = {Tag.EXPIRE_DATE: EXPIRY}
    day.centre.set_phase(Kind.LOAN.group, TradingStatus.OPEN)


def may_end_early(day, side):
    """The places in the book, from 0, of the orders with 37019=1."""
    orders = day.book(LOAN).orders(side)
    assert all(order.terms[Tag.EXPIRE_DATE] == (EXPIRY,) for order in orders)
    return [n for n, order in enumerate(orders) if order.terms.get(Tag.EARLY_TERMINATION) == (1,)]


def total(day, kind):
    return day.book(LOAN).statistic(kind, stream=StreamId.LENDING)


def expect_contract(day, rate, size, contracts, lent):
    seen = day.receive()
    assert seen.trades == [(rate, size)]
    assert seen.of(Action.TRADE)["stream"] == b"L"
    volume = total(day, StatisticKind.VOLUME)
    assert (volume.size, volume.details[Tag.TRADE_VOLUME]) == (contracts, (lent,))


def test_f_1_definition_says_securities_loan(day):
    day.connect()
    assert day.instrument(LOAN).security_type == "SECLOAN"


def test_f_2_four_lenders(day):
    for order in reversed(LENDERS):
        day.centre.sell(day.loan, *order)
    assert day.receive().of(Action.ADD)["stream"].tolist() == [b"L"] * 4
    day.expect(bids=[], offers=LENDERS, of=LOAN)


def test_f_3_four_borrowers(day):
    for order in reversed(BORROWERS):
        day.centre.buy(day.loan, *order)
    assert day.receive().of(Action.ADD)["stream"].tolist() == [b"L"] * 4
    day.expect(bids=BORROWERS, offers=LENDERS, of=LOAN)


def test_f_4_lender_who_may_end_early(day):
    day.loan.terms[Tag.EARLY_TERMINATION] = 1
    day.centre.sell(day.loan, 155, 500)
    day.receive()
    assert may_end_early(day, Side.OFFER) == [0]


def test_f_5_borrower_who_may_end_early(day):
    day.centre.buy(day.loan, 145, 500)
    day.receive()
    assert may_end_early(day, Side.BID) == [0]


def test_f_6_second_lender_who_may_end_early(day):
    day.centre.sell(day.loan, 155, 600)
    day.receive()
    assert may_end_early(day, Side.OFFER) == [0, 1]


def test_f_7_second_borrower_who_may_end_early(day):
    day.centre.buy(day.loan, 145, 600)
    day.receive()
    assert may_end_early(day, Side.BID) == [0, 1]


def test_f_8_contract_fills_a_borrower(day):
    day.centre.sell(day.loan, 145, 500)
    expect_contract(day, 145, 500, contracts=1, lent=500)
    day.expect(bids=[(145, 600), *BORROWERS], of=LOAN)


def test_f_9_contract_fills_a_lender(day):
    day.centre.buy(day.loan, 155, 500)
    expect_contract(day, 155, 500, contracts=2, lent=1000)
    day.expect(offers=[(155, 600), *LENDERS], of=LOAN)


def test_f_10_contract_fills_part_of_a_borrower(day):
    day.centre.sell(day.loan, 145, 200)
    expect_contract(day, 145, 200, contracts=3, lent=1200)
    day.expect(bids=[(145, 400), *BORROWERS], of=LOAN)
    assert may_end_early(day, Side.BID) == [0]


def test_f_11_contract_fills_part_of_a_lender(day):
    day.centre.buy(day.loan, 155, 100)
    expect_contract(day, 155, 100, contracts=4, lent=1300)
    day.expect(offers=[(155, 500), *LENDERS], of=LOAN)
    assert may_end_early(day, Side.OFFER) == [0]


def test_f_12_open_interest_and_volume(day):
    day.centre.publish_lending_totals(day.loan)
    assert day.receive().of(Action.STATISTIC)["kind"].tolist() == [b"C", b"B"]
    assert total(day, StatisticKind.OPEN_INTEREST).size == 1300
    day.connect()  # A late joiner learns the same, and the orders' terms.
    assert total(day, StatisticKind.OPEN_INTEREST).size == 1300
    assert total(day, StatisticKind.VOLUME).size == 4
    assert may_end_early(day, Side.BID) == may_end_early(day, Side.OFFER) == [0]
