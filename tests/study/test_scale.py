"""Clusters, kills, full disks and shared caches, with real processes and two minutes of synthetic speech."""

import json
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
from study_process import start_study
from tiny_ctc import save_ctc_model

from lexforge import LexforgeError, run_study
from lexforge.am.ctc.model import find_ctc_model, store_ctc_posteriorgrams
from lexforge.am.kinds import AcousticSettings
from lexforge.am.posteriorgram import read_posteriorgrams
from lexforge.am.store import read_acoustic
from lexforge.asr.jobs import make_encoded, make_features
from lexforge.asr.vocabulary import read_vocabulary
from lexforge.corpus.features import read_features
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.g2p.engines import read_g2p
from lexforge.io import cluster as clusters
from lexforge.io.outputs import LEDGER
from lexforge.kws.index.record import open_index
from lexforge.lattice.record import read_lattices
from lexforge.study.cache import Step
from lexforge.study.synth.english import synthesise_corpus

resource = pytest.importorskip("resource")

RECIPE = """
synthetic = true
seed.graphemes = true
acoustic.kind = "gmm"
decode = { beam = 8, lattice_beam = 4, max_active = 200 }
[conditions.seed]
[conditions.oracle]
changes = [{ use = "words", from = "{set}/text" }]
"""
READERS = {
    "features": read_features,
    "gmm": read_acoustic,
    "posteriorgrams": read_posteriorgrams,
    "g2p": read_g2p,
    "vocabulary": read_vocabulary,
    "lattices": read_lattices,
    "index": open_index,
    "weights": lambda path: Step("", (), print, lambda _: path).value(),
}


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    pytest.importorskip("pocketsphinx")
    folder = tmp_path_factory.mktemp("data")
    synthesise_corpus(folder, train_minutes=1.5, dev_minutes=0.3, eval_minutes=0.3, extra_words=500)
    (folder / "recipe.toml").write_text(RECIPE)
    return folder / "recipe.toml"


@pytest.fixture(scope="module")
def local(recipe, tmp_path_factory):
    output = tmp_path_factory.mktemp("local")
    run_study(recipe, output, threads=3)
    return output


@pytest.fixture
def trained(local, tmp_path):
    """A study's folder with the training done, to save time."""
    (cache := tmp_path / "study/cache").mkdir(parents=True)
    of_train = max(local.glob("cache/features-*"), key=lambda path: path.stat().st_size)
    for step in (of_train, *local.glob("cache/gmm-*"), *local.glob("cache/g2p-*")):
        shutil.copy(step, cache)
    return cache.parent


def contents(folder, pattern="**/*"):
    """Every file, hidden or not, less each search's time and the ledger, whose digests cover that."""
    files = (path for path in folder.glob(pattern) if path.is_file() and path.name != LEDGER)
    return {
        path.relative_to(folder): re.sub(rb'search_time="[^"]*"', b"", path.read_bytes()) for path in files
    }


def assert_same(study, local):
    ours, theirs = contents(study), contents(local)
    assert ours.keys() == theirs.keys() and [name for name in ours if ours[name] != theirs[name]] == []


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """One cluster serves its tests in their order: the second kills a worker, and the last the scheduler."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as running:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *private, "--scheduler-file", file]
            process = running.enter_context(subprocess.Popen(command, cwd=folder))
            running.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", n, "--name", f"with-{n}") for n in "12"]
        client = distributed.Client(scheduler_file=str(file), set_as_default=False, timeout=300)
        running.enter_context(client).wait_for_workers(2, timeout=300)
        addresses = {about["name"]: key for key, about in client.scheduler_info()["workers"].items()}
        yield SimpleNamespace(
            client=client,
            file=file,
            address=json.loads(file.read_text())["address"],
            scheduler=scheduler,
            victim=workers[1],
            victim_address=addresses["with-2"],
        )


def test_two_workers_give_the_files_of_a_local_run(recipe, local, trained, cluster, cli, monkeypatch):
    monkeypatch.setattr(clusters, "_SHARD", 2)
    assert cli("study", recipe, "-o", trained, "--scheduler", cluster.address).code == 0
    assert_same(trained, local)
    assert all(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_so_they_do_with_a_pretrained_model(recipe, cluster, tmp_path):
    save_ctc_model(folder := tmp_path / "model", ["<pad>", "|", *"AEIO"])
    corpus, features = read_corpus(recipe.parent / "dev"), tmp_path / "features"
    make_features(clusters.LocalWorkers(1), corpus, 16000, features)
    with clusters.connect(cluster.address) as remote:
        for name, workers in (("local", clusters.LocalWorkers(1)), ("remote", remote)):
            (output := tmp_path / name).mkdir()
            make_encoded(workers, corpus, AcousticSettings(encoder=folder), features, output / "encoder")
            store_ctc_posteriorgrams(workers, corpus, find_ctc_model(str(folder)), output / "ctc")
    assert len(contents(tmp_path / "remote")) == 2
    assert_same(tmp_path / "remote", tmp_path / "local")


def test_so_do_they_when_one_is_killed_at_work(recipe, local, trained, cluster, monkeypatch):
    monkeypatch.setattr(clusters, "_SHARD", 1)
    cluster.victim.send_signal(signal.SIGSTOP)  # so that it cannot finish its shards before it dies
    with ThreadPoolExecutor() as pool:
        study = pool.submit(run_study, recipe, trained, scheduler=str(cluster.file), threads=1)
        try:
            wait_for(lambda: cluster.client.processing()[cluster.victim_address])
        finally:
            cluster.victim.kill()
        study.result()
    assert_same(trained, local)


def test_a_worker_with_another_release_is_named(recipe, tmp_path, cluster):
    (about := tmp_path / "lexforge-0.0.1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: lexforge\nVersion: 0.0.1\n")
    cluster.client.run(lambda: sys.path.insert(0, str(tmp_path)))
    with pytest.raises(LexforgeError, match=r"worker tcp://127.0.0.1:\d+, lexforge is 0.0.1. Install"):
        run_study(recipe, tmp_path / "study", scheduler=cluster.address)
    cluster.client.run(lambda: sys.path.remove(str(tmp_path)))


def test_audio_that_a_worker_cannot_see_is_not_taken_for_corrupt(recipe, tmp_path, cluster):
    corpus = read_corpus(recipe.parent / "dev")
    unseen = replace(corpus.utterances[0], audio=tmp_path / "unseen.wav")
    corpus = replace(corpus, utterances=(unseen, *corpus.utterances[1:]))
    with (
        clusters.connect(cluster.address) as workers,
        pytest.raises(LexforgeError, match="on the worker .*unseen.wav: there is no such file"),
    ):
        make_features(workers, corpus, 16000, tmp_path / "features")
    assert not any(tmp_path.iterdir())


def test_a_lost_scheduler_is_named(cluster):
    import dask

    job = clusters.Job(partial(partial, abs), range(-500, 0), lambda _: [])
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        clusters.connect(cluster.address) as workers,
    ):
        results = workers.map(job)
        assert next(results) == 500
        cluster.scheduler.kill()
        with pytest.raises(LexforgeError, match=f"{cluster.address} was lost"):
            list(results)


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "", "nonsense://127.0.0.1:{port}"])
def test_an_unreachable_scheduler_is_named(recipe, tmp_path, cli, address):
    dask = pytest.importorskip("dask")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = address.format(port=closed.getsockname()[1])
        run = cli("study", recipe, "-o", tmp_path / "study", "--scheduler", address)
    assert run.code == 1 and f"no Dask scheduler answers at {address!r}" in run.err
    assert not (tmp_path / "study").exists()


def test_the_task_unpickles_where_there_is_no_lexforge(monkeypatch):
    cloudpickle = pytest.importorskip("cloudpickle")
    task = cloudpickle.dumps(clusters._entry())
    for name in [name for name in sys.modules if name.partition(".")[0] == "lexforge"]:
        monkeypatch.setitem(sys.modules, name, None)
    assert callable(cloudpickle.loads(task))


def test_the_missing_extra_is_named(recipe, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(LexforgeError, match="pip install distributed"):
        run_study(recipe, tmp_path, scheduler="unused")


def test_a_study_killed_again_and_again_ends_the_same(recipe, local, tmp_path):
    chance, kills, litter = random.Random(0), 0, set()
    while True:
        process, messages = start_study(recipe, tmp_path, nameless_files=kills % 3 == 2)
        for _ in range(chance.randint(3, 6)):
            next(messages, None)
        time.sleep(chance.uniform(0, 0.03))
        process.kill()
        process.join()
        if process.exitcode != -signal.SIGKILL:
            break
        kills, litter = kills + 1, litter | {path.suffix for path in tmp_path.glob("cache/.*")}
    assert process.exitcode == 0 and kills >= 3 and ".lock" in litter
    assert_same(tmp_path, local)


@contextmanager
def disk_that_fills_at(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_study_stopped_by_a_full_disk_ends_the_same(recipe, local, trained):
    largest = max(path.stat().st_size for path in local.glob("cache/posteriorgrams-*"))
    for size in (10, 2000, largest - 1):
        with (
            pytest.raises(LexforgeError, match="cannot write it .* disk with room"),
            disk_that_fills_at(size),
        ):
            run_study(recipe, trained, threads=1)
        assert contents(trained).items() <= contents(local).items()
    run_study(recipe, trained, threads=1)
    assert_same(trained, local)


def test_two_studies_share_a_cache_and_do_nothing_twice(recipe, local, trained, tmp_path):
    outputs, before = [tmp_path / "one", tmp_path / "two"], len(contents(trained / "cache"))
    studies = [start_study(recipe, output, cache=trained / "cache") for output in outputs]
    said = [message for _, messages in studies for message in messages]
    built = Counter(each for each in said if re.fullmatch(r"(seed: |oracle: |computing the f)[^:]*", each))
    assert built.total() == len(contents(local / "cache")) - before
    assert any("waiting for another study" in message for message in said)
    assert_same(trained / "cache", local / "cache")
    for (process, _), output in zip(studies, outputs, strict=True):
        process.join()
        assert process.exitcode == 0 and not (output / "cache").exists()
        assert contents(output, "results.csv") == contents(local, "results.csv")


@pytest.mark.parametrize("stage", READERS)
def test_each_kind_of_store_is_refused_if_cut_short_or_newer(local, tmp_path, stage):
    whole, path = next(local.glob(f"cache/{stage}-*")).read_bytes(), tmp_path / "the-store"
    for size in (0, 5, 16, 30, len(whole) // 2, len(whole) - 24, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(LexforgeError, match="the-store: this .* file is damaged or cut short"):
            READERS[stage](path)
    path.write_bytes(re.sub(rb'(\{"kind":"[^"]*","version":)\d', rb"\g<1>9", whole))
    with pytest.raises(LexforgeError, match="the-store: this .* file has format 9.* Upgrade"):
        READERS[stage](path)


def test_a_study_names_a_damaged_step_and_remakes_it_once_removed(recipe, local, tmp_path):
    study = shutil.copytree(local, tmp_path / "study")
    damaged = next(study.glob("cache/figures-*"))
    damaged.write_bytes(damaged.read_bytes()[:-1])
    with pytest.raises(LexforgeError, match=f"{damaged.name}: .* cut short"):
        run_study(recipe, study)
    damaged.unlink()
    run_study(recipe, study)
    assert_same(study, local)
