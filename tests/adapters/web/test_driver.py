from dataclasses import replace

from adapters.mqtt.inbound import Reader
from adapters.mqtt.message import Message
from adapters.settings import Settings
from agent import events
from planner.routing.orders import Place
from tests.support.core import TOMORROW, Desk
from tests.support.routing import VAN, customer, orders_of, station
from tests.support.sites import at, small_site
from tests.support.web import DeskAgent, served, text_of

STOPS = (
    customer("<b>bakery", -118.0, 34.2, latest=at("07:30"), weight_kg=40),
    customer("clinic", -118.2, 34.2),
    station("hub", -118.1, 34.2),
)


async def test_the_page_leads_the_driver_and_follows_a_report():
    desk = Desk(replace(small_site(1), vehicles=(VAN,)), start="05:00")
    desk.arrive("van-1", soc=95, needs=None)
    async with served(DeskAgent(desk)) as client:
        assert "No route is planned" in (await client.get("/vehicles/van-1/route")).text
        assert (await client.get("/vehicles/van-9/route")).status_code == 404
        orders = orders_of(*STOPS, depot=Place(-118.0, 34.0), geographic=True)
        desk.tell(events.OrdersReceived, TOMORROW, orders)
        page = (await client.get("/vehicles/van-1/route")).text
        assert "Next 07:22 <b>bakery by 07:30, 40 kg 22 km" in text_of(page)
        assert "destination=34.200000%2C-118.000000" in page

        desk.send(events.Departed(at("07:00"), "van-1"))
        payload = b'{"customer": "<b>bakery", "soc_percent": 60}'
        message = Message(at("07:25"), "depot/yard/vehicles/van-1/progress", payload)
        desk.send(*Reader(Settings(desk.depot.site)).read(message))
        words = text_of((await client.get("/vehicles/van-1/route")).text)
        assert "Next 07:34 hub Charge to" in words
        assert "Done: <b>bakery." in words
