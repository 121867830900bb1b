"""A meter served by pyModbusTCP, which shares no code with pymodbus and no map with the product."""

import struct
import time

from pyModbusTCP.server import DataHandler, ModbusServer

from adapters.files.site import load_settings
from tests.support.waiting import free_port

INPUT, HOLDING = 4, 3


def packed(at, code, *values, low_first=False):
    words = []
    for value in values:
        data = struct.pack(f">{code}", value if code == "f" else round(value))
        own = struct.unpack(f">{len(data) // 2}H", data)
        words += reversed(own) if low_first else own
    return dict(enumerate(words, at))


def _floats(function, currents_at, powers_at, total_at, unit_w=1, low_first=False):
    def registers(amps, watts):
        powers = [w / unit_w for w in watts]
        return function, (
            packed(currents_at, "f", *amps, low_first=low_first)
            | packed(powers_at, "f", *powers, low_first=low_first)
            | packed(total_at, "f", sum(powers), low_first=low_first)
        )

    return registers


def _em24(amps, watts, low_first=True):
    figures = packed(
        12, "i", *(1000 * a for a in amps), *(10 * w for w in watts), low_first=low_first
    )
    return INPUT, figures | packed(40, "i", 10 * sum(watts), low_first=low_first)


def sunspec(base, model, block):
    """An inverter, with its meter's block after it."""
    chain = [0x5375, 0x6E53, 1, 65, *[0] * 65, 103, 50, *[7] * 50, 1, 65, *[0] * 65]
    length = 124 if model > 210 else 105
    chain += [model, length, *(block.get(n, 0) for n in range(2, length + 2)), 0xFFFF, 0]
    return HOLDING, dict(enumerate(chain, base))


def _sunspec_203(amps, watts):
    currents = packed(3, "h", *(100 * a for a in amps), -2)
    return sunspec(
        40000, 203, currents | packed(18, "h", *(w / 10 for w in (sum(watts), *watts)), 1)
    )


def _sunspec_213(amps, watts):
    return sunspec(50000, 213, packed(4, "f", *amps) | packed(28, "f", sum(watts), *watts))


FAMILIES = {
    "sdm630": _floats(INPUT, 6, 12, 52),
    "sdm630, swapped": _floats(INPUT, 6, 12, 52, low_first=True),
    "janitza": _floats(HOLDING, 19012, 19020, 19026),
    "iem3000": _floats(HOLDING, 2999, 3053, 3059, unit_w=1000),
    "em24": _em24,
    "em24, swapped": lambda amps, watts: _em24(amps, watts, low_first=False),
    "sunspec, 203": _sunspec_203,
    "sunspec, 213": _sunspec_213,
}


class ForeignMeter(DataHandler):
    """Use it in a `with`. `signed_amps` says what flows; `error` and `delay` make it misbehave."""

    def __init__(self, family="sdm630", amps=(10, 20, 30), *, refuses_gaps=False, port=None):
        super().__init__()
        self.family, self.refuses_gaps, self.port = family, refuses_gaps, port or free_port()
        self.signed_amps, self.voltage = lambda: amps, 230
        self.error, self.delay, self.requests, self.forced = 0, 0.0, 0, None
        self._server = ModbusServer("127.0.0.1", self.port, no_block=True, data_hdl=self)

    def table(self, **keys):
        keys = {"model": f'"{self.family.partition(",")[0]}"', "poll_seconds": 0.1} | keys
        lines = "".join(f"{key} = {value}\n" for key, value in keys.items() if value is not None)
        return f'[meter]\nmodbus = "127.0.0.1:{self.port}"\n{lines}'

    def site_file(self, folder, site="limit_amps = 63", **keys):
        path = folder / "site.toml"
        path.write_text(
            f'[site]\ntimezone = "UTC"\n{site}\n[[chargers]]\nid = "s1"\nmax_kw = 11.04\n'
            + self.table(**keys)
        )
        return path

    def settings(self, folder, **keys):
        return load_settings(self.site_file(folder, **keys))

    def read_h_regs(self, address, count, srv_info):
        return self._read(HOLDING, range(address, address + count), srv_info)

    def read_i_regs(self, address, count, srv_info):
        return self._read(INPUT, range(address, address + count), srv_info)

    def _read(self, function, asked, info):
        self.requests += 1
        amps = self.signed_amps()
        own, words = self.forced or FAMILIES[self.family](
            [abs(a) for a in amps], [self.voltage * a for a in amps]
        )
        time.sleep(self.delay)
        has = (n in words if self.refuses_gaps else min(words) <= n <= max(words) for n in asked)
        if self.error or info.recv_frame.mbap.unit_id != 1:
            return self.Return(exp_code=self.error or 11)
        if function != own or not all(has):
            return self.Return(exp_code=2)
        return self.Return(exp_code=0, data=[words.get(n, 0) for n in asked])

    def __enter__(self):
        self._server.start()
        while not self._server.is_run:
            time.sleep(0.001)
        return self

    def __exit__(self, *_):
        self._server.stop()
