from depotwatt.cli import main
from tests.support.inputs import site_file, write


def test_a_what_if_says_what_is_doubtful_in_what_it_tries(tmp_path, capsys):
    site = site_file(tmp_path, site="base_load = 30")
    stays = write(tmp_path, "t.csv", "vehicle,in,out,kWh\nvan-1,2026-02-02 18:00,19:00,1")
    prices = write(tmp_path, "p.csv", "time,USD/MWh\n2024-01-01 00:00,100")
    words = ["replay", site, stays, "--grid-limit-kw", 25, "--tariff", prices]
    assert main(list(map(str, words))) == 0
    notes = capsys.readouterr().err
    assert f"outside the prices in {prices}" in notes
    assert "the building alone takes up to 30 kW" in notes
