"""The report and a real `tuner ui`, in Chromium."""

import os
import re
import shutil
import socket

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import tuner
from tests.helpers import LIGHT, all_runs, end_tree, is_alive, start, wait_until

pytestmark = pytest.mark.slow
HOSTILE = "<img src=x onerror=alert(1)>$x^$ 李"
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
STUCK = """
import time
import tuner

@tuner.algorithm(tuner.Parameter("bpm", 60.0, low=40, high=200))
def stuck(signals, bpm):
    if not 45 < bpm < 195:
        time.sleep(600)
    return [bpm] * signals.n_windows
"""
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not found:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("no Chromium on PATH, so the browser tests did not run")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=FLAGS)


@pytest.fixture(scope="module")
def study(people, empty_workspace, tmp_path_factory):
    workspace = shutil.copytree(empty_workspace, tmp_path_factory.mktemp("ui") / "workspace")
    data = [*people[:2], people[2].replace(name=HOSTILE, subject=HOSTILE)]
    return workspace, tuner.crossval(
        "cumspec", data, set=LIGHT, budget=30, jobs=1, workspace=workspace
    )


def test_the_report_needs_nothing_else_and_keeps_names_as_text(browser, study):
    result, page, trouble = study[1], browser.new_page(), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url),
    )
    page.goto(result.report_path.as_uri())
    expect(page.locator("#answer")).to_contain_text(result.summary)
    expect(page.locator("#answer")).to_contain_text(str(result.constants_path))
    expect(page.get_by_role("cell", name=HOSTILE).first).to_be_visible()
    assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [900] * 5
    assert not trouble


@pytest.fixture(scope="module")
def page(browser, study):
    """The link of one `tuner ui`, which must end with its command."""
    process = start("ui", "--workspace", study[0], "--port", 0)
    try:
        link = re.search(r"http://127\.0\.0\.1:\d+\S+", process.stdout.readline())[0]
        family = psutil.Process(process.pid).children(recursive=True)
        page = browser.new_page(viewport={"width": 1700, "height": 900})
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
        page.goto(link)
        yield page
        process.kill()
        wait_until(lambda: not any(map(is_alive, family)), 30)
    finally:
        end_tree(process)


def search(page, query):
    page.get_by_test_id("search-box").fill(query)
    page.get_by_test_id("search-box").press("Enter")


def test_a_study_is_seen_running_and_then_killed(page, study, people_folder, tmp_path):
    def status():
        runs = [run for run in all_runs(study[0]) if run.data.tags["algorithm"] == "stuck"]
        return runs and "progress" in runs[0].data.metrics and runs[0].info.status

    (tmp_path / "mine.py").write_text(STUCK)
    words = ["tune", f"{tmp_path / 'mine.py'}:stuck", people_folder, "--jobs", 1, "--no-report"]
    process, name = start(*words, "--workspace", study[0]), "tune stuck on"
    try:
        wait_until(lambda: status() == "RUNNING")
        search(page, "attributes.status = 'RUNNING' and metrics.progress < 1")
        expect(page.get_by_role("link", name=name)).to_be_visible()
        expect(page.get_by_role("link", name="crossval cumspec")).to_have_count(0)
    finally:
        end_tree(process)  # Nothing of the study is left to tell MLflow, so `tuner ui` must.
    wait_until(lambda: status() == "KILLED")
    search(page, "attributes.status = 'RUNNING'")
    expect(page.get_by_role("link", name=name)).to_have_count(0)
    search(page, "attributes.status = 'KILLED'")
    expect(page.get_by_role("link", name=name)).to_be_visible()
    search(page, "")


def test_browsing_in_mlflow(page, study):
    parent = page.get_by_role("link", name="crossval cumspec on simulated")
    folds = page.get_by_role("link", name="· crossval cumspec")
    expect(parent).to_be_visible()
    expect(folds).to_have_count(0)
    expect(page.get_by_role("columnheader", name="baseline_mae").first).to_be_visible()
    page.locator(".ag-row", has=parent).get_by_role("button").first.click()
    expect(folds).to_have_count(3)

    search(page, "tags.subject = 'sim02' and datasets.name = 'simulated'")
    expect(folds).to_have_text(["sim02 · crossval cumspec"])

    parent.click()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("report.html").first.click()
    expect(page.frame_locator("iframe").locator("#answer")).to_contain_text(study[1].summary)


def test_a_busy_port_is_explained(cli):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "--port" in cli("ui", "--port", busy.getsockname()[1], status=2).stderr
