"""A pooled line's page speaks of the product that runs, in its measured units."""
# ruff: noqa: F811 (fixtures that are imported)

import pytest
from playwright.sync_api import expect

from tests.chart.short_runs import centre_of, noise, runs
from tests.plant import serving, write_line
from tests.web.chromium import MARKUP, browser, button, page, trace  # noqa: F401


@pytest.mark.slow
def test_the_trend_the_limits_and_a_rebaseline_are_the_running_products(page, tmp_path, until):
    deviations, centre = noise(400), round(centre_of(4)[0], 1)
    deviations[360:, 0] += 6
    batch = runs(deviations, range(5))
    names = [MARKUP if name == "P3" else name for name in batch.texts["product"]]
    lines = [
        f"{1_740_787_200 + 60 * i},{a:.2f},{b:.1f},{names[i]}\n" for i, (a, b, _) in enumerate(batch.values)
    ]
    (tmp_path / "press.csv").write_text("time,weight,pressure,product\n" + "".join(lines))
    spec = f"{{P4: {{weight: {{spec: {{high: {centre + 2}}}}}}}}}"
    write_line(tmp_path, recipe=f"{{column: product, pooled: true, settings: {spec}}}")
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 400)
        page.goto(client.url)
        page.locator('a[title="press"]').click()
        expect(page.locator(".trends figcaption").first).to_contain_text("scaled to recipe P4")
        expect(page.locator(".recipes")).to_contain_text(MARKUP)
        band, limit = (
            until(lambda name=name: trace(page, "trends", name)) for name in ("expected", "specification")
        )
        assert all(abs(y - centre) < 1 for y in band["y"] if y is not None)
        assert limit["y"] == [centre + 2, centre + 2, None] and limit["x"][0] > 320
        button(page, "Rebaseline…").click()
        expect(page.locator(".preview")).to_contain_text("Recipe P4 will learn its centre")
