from jupyter_client.manager import run_kernel

from tests.support.markets import write_market


def test_a_cell_shows_its_progress_in_one_place_and_then_clears_it(tmp_path):
    code = f"import tieline; tieline.Market({str(write_market(tmp_path))!r}, workers=1).study('2026-01-15').gains;"
    messages = []
    with run_kernel() as kernel:
        assert kernel.execute_interactive(code, output_hook=messages.append, timeout=300)["content"]["status"] == "ok"
    shown = [each["content"]["data"] for each in messages if each["msg_type"] == "update_display_data"]
    assert [each["text/plain"] for each in shown[:4]] == [
        "Planning: 0 of 1 ",
        "Planning: 1 of 1 (1 proven)",
        "",
        "Prices: 0 of 2 ",
    ]
    assert ([each["msg_type"] for each in messages].count("display_data"), shown[-1]["text/html"]) == (1, "")
    assert '<progress value="1" max="1">' in shown[1]["text/html"]
