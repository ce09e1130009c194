import re

from playwright.sync_api import expect

CHART = "[data-testid=stVegaLiteChart] :is(svg.marks, canvas)"


def test_the_pages_show_the_release_in_the_browsers_language(demo, browse):
    demo("refresh")
    tfr = demo.value("SELECT q50 FROM latest_quantiles WHERE indicator = 'tfr' AND year = 2025")
    with browse(demo) as visit:
        page = visit(locale="ja-JP")
        expect(page.get_by_test_id("stMetric").first).to_have_text(f"2025年の合計特殊出生率{tfr:.3f}")
        expect(page.get_by_text("架空の国の合成データ")).to_be_visible()
        expect(page.locator(CHART)).to_have_count(4)

        page = visit()
        expect(page.get_by_text(re.compile("80% interval 1.")).first).to_be_visible()
        page.get_by_role("link", name="Population").click()
        expect(page.get_by_role("heading", name="Population pyramid")).to_be_visible()
        expect(page.locator(CHART)).to_have_count(1)
        page.get_by_role("link", name="Runs").click()
        expect(page.locator("td", has_text="Mortality ensemble")).to_be_attached()


def test_an_empty_store_says_where_files_go(site, browse):
    with browse(site) as visit:
        expect(visit().get_by_text(str(site.home / "inbox"))).to_be_visible()
