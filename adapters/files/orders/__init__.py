"""A day's customers, stations and roads, from a day file or an `orders` message."""

from adapters.files.orders.document import orders_document
from adapters.files.orders.loading import ORDERS_KEYS, load_orders, orders_in

__all__ = ["ORDERS_KEYS", "load_orders", "orders_document", "orders_in"]
