import pytest

from planner.routing.orders import Customer, DeliveryOrders, Matrix, Place
from planner.routing.roads import roads


def test_latitude_and_longitude_give_the_great_circle_times_the_detour_factor():
    paris, london = Place(2.3522, 48.8566), Place(-0.1276, 51.5072)
    orders = DeliveryOrders(
        (Customer("a", london),), (), paris, True, detour_factor=1.3, speed_kmh=40
    )
    km, minutes = roads(orders)
    assert km[0, 1] == km[1, 0] == pytest.approx(1.3 * 343.5, rel=1e-3)
    assert minutes[0, 1] == pytest.approx(1.5 * km[0, 1])


def test_a_matrix_is_read_by_name_and_keeps_its_directions():
    matrix = Matrix(("a", "spare", "depot"), ((9, 1, 2), (3, 9, 4), (5, 6, 9)))
    km, minutes = roads(DeliveryOrders((Customer("a"),), matrix=matrix, speed_kmh=30))
    assert km.tolist() == [[0, 5], [2, 0]]
    assert minutes.tolist() == [[0, 10], [4, 0]]
