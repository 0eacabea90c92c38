"""The review page's files for the client."""

import json

import aiohttp
import numpy as np
import openpyxl
import pytest
from playwright.async_api import expect

from groundswell.display.guard import Guard
from groundswell.display.server import reviewing
from groundswell.settings.display import DisplaySettings
from tests.display.reviewer import Reviewer
from tests.outputs.pick_tables import line_of, pick_rows, program

pytestmark = pytest.mark.asyncio(loop_scope="module")

MARKUP = '<img src=x onerror="console.error(1)">'


@pytest.fixture
def day(tmp_path):
    for name, thickness_m in (("a", 0.1016), ("b", 0.2)):
        line_of(tmp_path / "day" / name, pick_rows(np.full(200, thickness_m)))
    return tmp_path / "day"


async def test_a_button_makes_a_file_of_the_day_or_the_line_and_hands_it_over(page, day, tmp_path):
    async def fetched(button):
        async with page.expect_download() as download:
            await person.press(button)
        await (await download.value).save_as(path := tmp_path / (await download.value).suggested_filename)
        assert path.read_bytes() == (day / "deliverables" / path.name).read_bytes()
        await person.press("Close")
        return path

    (day / "deliverables").mkdir()
    (day / "deliverables" / "day.pdf").write_text("signed off")
    person = Reviewer(page, by_touch=True)
    async with reviewing(day, DisplaySettings(port=0)) as url:
        await page.goto(url)
        await person.press("Deliver…")
        await expect(page.locator("#delivery-formats button")).to_have_count(8)
        await page.get_by_label("Client").fill(MARKUP)
        await page.get_by_label("Station length, m").fill("ten")
        await person.press("KML")
        await expect(page.locator("#delivery-fault")).to_contain_text("'ten' is not a length")
        await page.get_by_label("Station length, m").fill("25")
        report = await fetched("PDF report")
        assert report.name == "day-2.pdf" and (day / "deliverables" / "day.pdf").read_text() == "signed off"
        text = " ".join(program("pdftotext", report, "-").split())
        assert MARKUP in text and "2 lines" in text

        await page.goto(f"{url}#line=a")
        await page.get_by_label("Units").select_option("imperial")
        await person.when("view.state?.units === 'imperial'")
        await person.press("Deliver…")
        await page.get_by_label("Starting chainage, ft").fill("10+00, down")
        book = openpyxl.load_workbook(await fetched("Workbook"))
        await expect(page.locator("#delivery-outcome")).to_contain_text("There are no positions")
        await page.goto("about:blank")
    names, first, *_ = book["a"].values
    assert book.sheetnames == ["Summary", "a"]
    assert [first[names.index(name)] for name in ("from_ft", "to_ft", "mean_thickness_in")] == [1000, 975, 4]


async def test_the_routes_check_host_origin_and_token_and_give_only_what_they_made(day):
    guard = Guard("0.0.0.0")  # its rules only: the server stays on loopback
    line_of(day.parent / "outside", pick_rows([0.1, 0.1]))
    async with reviewing(day, DisplaySettings(port=0), guard) as url, aiohttp.ClientSession() as session:
        address, token = f"http://127.0.0.1:{url.split(':')[2].split('/')[0]}/", {"token": guard.token}

        async def outcome_of(**order):
            async with session.post(address + "deliver", params=token, json=order) as answer:
                return json.loads((await answer.text()).splitlines()[-1])

        key = (await outcome_of(format="csv"))["key"]
        for method, path in (("POST", "deliver"), ("GET", f"delivered/{key}")):
            for query, headers, status in (
                ({}, {}, 401),
                ({"token": "another token"}, {}, 401),
                (token, {"Host": "elsewhere.example"}, 403),
                (token, {"Origin": "http://elsewhere.example"}, 403),
            ):
                asked = {"params": query, "headers": headers, "json": {"format": "csv"}}
                async with session.request(method, address + path, **asked) as answer:
                    assert answer.status == status
        for name, status in ((key, 200), ("day.csv", 404)):
            async with session.get(f"{address}delivered/{name}", params=token) as answer:
                assert answer.status == status
        assert "no such line" in (await outcome_of(format="csv", line="../outside"))["reason"]
        assert "format" in (await outcome_of(format="exe"))["reason"]
    assert [path.name for path in (day / "deliverables").iterdir()] == ["day.csv"]
