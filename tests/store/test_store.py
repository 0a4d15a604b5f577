import functools
import importlib
import os
import runpy
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import scipy
from scipy import stats

import tailsens as ts
from tailsens._store.file import read_store
from tailsens._store.identity import fingerprint
from tests import RELEASED, ROOT
from tests.released import held_objects
from tests.running import INPUTS, PYTHON, evaluate, lines, runner, solver, wait_for, write, z_values


@pytest.fixture
def store(tmp_path):
    return tmp_path / "the store" / "runs #1?.db".replace("?", "?" * (sys.platform != "win32"))


def sql(store, statement, *values):
    with closing(sqlite3.connect(store)) as database, database:
        return database.execute(statement, values).fetchall()


def count(store):
    return sql(store, "SELECT count(*) FROM runs")[0][0]


def defined(source):
    scope = {"__name__": "notebook", "np": np, "functools": functools, "threading": threading}
    exec(source, scope)
    return scope["model"]


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_larger_study_pays_only_for_its_new_runs(store, vectorized):
    calls = []

    def model(a, b):
        calls.extend(np.atleast_1d(a))
        return {"sum": a + b, "root": np.sqrt(a)}

    for runs in (10, 25, 25):
        with runner(model, vectorized=vectorized, store=store) as run:
            outputs = run(points := z_values(runs))
        with np.errstate(invalid="ignore"):
            assert np.array_equal(outputs, [points.sum(0), np.sqrt(points[0])], equal_nan=True)
        assert (run.count.runs, run.outputs) == (runs + 2 * vectorized, ("sum", "root"))
        assert len(calls) == len(set(calls))
        assert np.isin(calls, points[0]).sum() == runs  # the others check for mixed runs


def test_each_run_is_on_disk_before_the_next_starts(store):
    seen = []

    def model(a, b):
        seen.append(count(store))
        return a

    evaluate(model, z_values(5), vectorized=False, store=store)
    assert seen == [0, 1, 2, 3, 4]


def test_runs_before_an_exception_are_kept(store):
    with pytest.raises(ts.ModelError, match="ZeroDivisionError"):
        evaluate(lambda a, b: 1 / a, [[2, 1, 0], [0, 0, 0]], vectorized=False, store=store)
    assert count(store) == 2


def test_a_solvers_failure_is_tried_again(tmp_path, store, monkeypatch):
    command = solver(tmp_path, "assert a < 0 or os.environ['LICENCE']\nprint(b)")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for licence, expected in (("", np.nan), ("back", 6)):
        monkeypatch.setenv("LICENCE", licence)
        outputs = evaluate(command, [[-1, 1], [5, 6]], store=store)
        assert np.array_equal(outputs, [[5, expected]], equal_nan=True)


@pytest.mark.parametrize(
    "source",
    [
        "def model(a, b): return a * K",
        "scale = K\ndef model(a, b): return a * scale",
        "def model(a, b, scale=K): return a * scale",
        "def model(a, b, *, scale=K): return a * scale",
        "model = (lambda scale: lambda a, b: a * scale)(K)",
        "def helper(x): return x * K\ndef model(a, b): return helper(a)",
        "scale = K\ndef model(a, b): return sum(a * scale for _ in [0])",
        "table = np.ones(1000); table[500] = K\ndef model(a, b): return a * table[500]",
        "model = functools.partial(lambda a, b, scale: a * scale, scale=K)",
        "@functools.cache\ndef scale(): return K\ndef model(a, b): return a * scale()",
        "pick = [min, max][K - 1]\ndef model(a, b): return a * pick(1, 2)",
        "pick = [np.floor, np.ceil][K - 1]\ndef model(a, b): return a * pick(1.5)",
        "import re\nform = re.compile('x' * K)\ndef model(a, b): return a * form.match('xx').end()",
        "state = {'calls': 0, 'scale': K}\n"
        "def model(a, b): state['calls'] += 1; return a * state['scale']",
        "x = np.array([0.0, K])\ndef model(a, b): x[0] = a[0]; return a * x[1]",
        "class Bar:\n def __init__(s, k): s.k, s.lock = k, threading.Lock()\n"
        " def __call__(s, a, b): return a * s.k\nmodel = Bar(K)",
        "class Base:\n k = property(lambda s: K)\n"
        "class Bar(Base):\n def run(s, a, b): return a * s.k\nmodel = Bar().run",
        "import dataclasses\n@dataclasses.dataclass(slots=True)\nclass Steel:\n k: float\n"
        "steel = Steel(K)\ndef model(a, b): return a * steel.k",
        "import pandas\nrows = pandas.DataFrame({'k': [K]})\ndef model(a, b): return a * rows.k[0]",
        "from scipy import stats\nk = stats.norm(K)\ndef model(a, b): return a * k.mean()",
    ],
)
def test_a_function_is_known_again_and_told_from_a_changed_one(store, source, monkeypatch):
    monkeypatch.setitem(sys.modules, "notebook", type(sys)("notebook"))
    for scale, prefix, stored in (("1", "", 1), ("2", "", 2), ("1", "# a remark\n", 2)):
        model = defined(prefix + source.replace("K", scale))
        assert evaluate(model, [[3], [0]], store=store) == 3 * int(scale)
        assert count(store) == stored


@pytest.mark.parametrize(
    "source",
    [
        "import steel\ndef model(a, b): return steel.scaled(a)",
        "import steel\nclass Bar:\n def __init__(s): s.steel = steel\n"
        " def __call__(s, a, b): return s.steel.scaled(a)\nmodel = Bar()",
        "def model(a, b):\n import steel\n return steel.scaled(a)",
        "def model(a, b):\n with open('steel.py') as f: return a * float(f.read()[-1])",
    ],
)
def test_a_function_is_told_by_the_users_files_that_it_uses(tmp_path, store, source, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for scale, stored in ((1, 1), (2, 2), (1, 2)):
        write(tmp_path / "steel.py", f"def scaled(x): return x * {scale}")
        importlib.invalidate_caches()
        assert evaluate(defined(source), [[3], [0]], store=store) == 3 * scale
        assert count(store) == stored
        sys.modules.pop("steel", None)


def test_a_fingerprint_is_the_same_in_another_process(store):
    source = "names = {'a', 'b', 'c'}\ndef model(a): return a in {'x', 'y', 'z'} or a in names"
    script = (
        "import pathlib; from tailsens._store.identity import fingerprint\n"
        f"scope = {{'__name__': 'notebook'}}; exec({source!r}, scope)\n"
        "print(fingerprint(scope['model'], pathlib.Path()))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.strip() == str(fingerprint(defined(source), store))


def test_formulas_constants_and_the_order_of_inputs_are_told_apart(store):
    def first(X):
        return X[:, 0] - 2 * X[:, 1]

    assert evaluate("a * k", [[3], [1]], INPUTS | {"k": 1}, store=store) == 3
    assert evaluate("a * k", [[3], [1]], INPUTS | {"k": 2}, store=store) == 6
    assert evaluate("a + k", [[3], [1]], INPUTS | {"k": 2}, store=store) == 5
    assert evaluate("a - b", [[3], [1]], store=store) == 2
    assert evaluate("a - b", [[3], [1]], dict(reversed(INPUTS.items())), store=store) == -2
    assert evaluate(first, [[3], [1]], store=store) == 1


@pytest.mark.parametrize("changed", ["solve.py", "helper.py", "deck.inp", "mesh.txt"])
def test_a_command_is_told_by_its_files_but_not_by_its_log(tmp_path, store, changed, capsys):
    study, log = tmp_path / "study", tmp_path / "calls.txt"
    texts = {"helper.py": "k = 1", "deck.inp": "{{a}} * 1", "mesh.txt": "1"}
    texts["solve.py"] = (
        "import sys, helper; print('run', file=open(sys.argv[2], 'a'))\n"
        "print(eval(open('deck.inp').read()) * helper.k * int(open(sys.argv[1]).read()) * 1)"
    )

    def run(folder):
        arguments = [*PYTHON, "solve.py", "mesh.txt", log]
        command = ts.Command(arguments, templates=["deck.inp"], folder=folder)
        return evaluate(command, [[3], [0]], store=store).item(), len(lines(log))

    for name, text in texts.items():
        write(study / name, text)
    assert run(study) == (3, 1)
    study = study.rename(tmp_path / "moved")
    assert run(study) == (3, 1)
    write(study / changed, "2".join(texts[changed].rsplit("1", 1)))
    assert run(study) == (6, 2)
    assert "another version of this model" in capsys.readouterr().err


def test_studies_share_a_file_at_once(store):
    def study(scale):
        return evaluate(lambda a, b: scale * a, z_values(30), vectorized=False, store=store)

    with ThreadPoolExecutor(4) as pool:
        for scale, outputs in zip([1, 2, 2, 3], pool.map(study, [1, 2, 2, 3]), strict=True):
            assert np.array_equal(outputs[0], scale * z_values(30)[0])
    assert count(store) == 90


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_loses_nothing_that_was_stored(store):
    import resource

    evaluate("a + b", z_values(20), store=store)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    script = f"""if True:
        import resource, tailsens as ts
        from tests.running import evaluate, z_values
        evaluate("a + b", z_values(2))
        resource.setrlimit(resource.RLIMIT_FSIZE, ({store.stat().st_size + 8192}, {limits[1]}))
        try:
            evaluate("a + b", z_values(1000), store={str(store)!r})
        except ts.InputError as error:
            print(error)
    """
    root = ROOT
    assert "Is the disk full" in subprocess.check_output(
        [sys.executable, "-c", script], cwd=root, text=True
    )
    assert count(store) >= 20
    assert np.array_equal(evaluate("a + b", z_values(1000), store=store)[0], z_values(1000).sum(0))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"a,b,y\n1,2,3\n" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: data[:-4096] + b"\xff" * 4096,
        lambda data: data.replace(z_values(300).sum(0)[7].tobytes(), np.float64(1).tobytes()),
        lambda data: data.replace(b'["y"]', b'["y"{'),
        lambda data: data.replace(b"CREATE TABLE runs", b"CREATE TABLE ruin"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(store, damage):
    evaluate("a + b", z_values(300), store=store)
    store.write_bytes(damaged := damage(store.read_bytes()))
    with pytest.raises(ts.InputError, match="damaged"):
        evaluate("a + b", z_values(300), store=store)
    assert store.read_bytes() == damaged


def test_other_databases_and_newer_formats_are_refused(tmp_path, store):
    sql(other := tmp_path / "other.db", "CREATE TABLE accounts (name)")
    with pytest.raises(ts.InputError, match="another program's"):
        runner("a", store=other)
    evaluate("a", z_values(1), store=store)
    sql(store, "PRAGMA user_version = 99")
    with pytest.raises(ts.InputError, match="Upgrade tailsens"):
        runner("a", store=store)


@pytest.mark.parametrize("path", [True, "", ".", "a\0b", Path(__file__) / "runs.db"])
def test_bad_paths(path):
    with pytest.raises(ts.InputError, match="store"):
        runner("a", store=path)


@pytest.mark.parametrize("model", ["y = a + k * b", "command"])
def test_the_store_of_the_first_release_still_serves_its_runs(tmp_path, model):
    store = shutil.copy(RELEASED / "runs-0.1.db", tmp_path)
    if model == "command":  # whose program does not exist, so only the store can answer
        write(tmp_path / "job.inp", "{{a}} {{b}} {{k}}")
        model = ts.Command(["released-solver", "job.inp"], templates=["job.inp"], folder=tmp_path)
    outputs = evaluate(model, [[1, 0.5], [2, -0.25]], INPUTS | {"k": 10}, store=store)
    assert outputs.tolist() == [[21, -2]]
    assert count(store) == 4


STUDY = """
    import sys, tailsens as ts
    solver = ts.Command([*{python!r}, "solve.py", "{{{{a}}}}", "{{{{b}}}}", sys.argv[2]])
    inputs = {{"a": ts.Normal(5, 1), "b": ts.Normal(2, 0.1)}}
    result = ts.analyze(solver, inputs, measures="S", max_runs=30, store=sys.argv[1])
"""
SOLVER = """
    import os, sys, time
    a, b, log = float(sys.argv[1]), float(sys.argv[2]), sys.argv[3]
    if os.environ.get("LINGER") and os.path.exists(log) and len(open(log).readlines()) == 12:
        print(os.getpid(), file=open("{lingering}", "w"), flush=True)
        time.sleep(600)
    print(a, b, file=open(log, "a"))
    print(a + 3 * b)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_study_resumes_to_the_same_result_and_repeats_no_run(tmp_path, monkeypatch):
    folder, lingering = tmp_path / "my study", tmp_path / "lingering"
    write(folder / "study.py", STUDY.format(python=PYTHON))
    write(folder / "solve.py", SOLVER.format(lingering=lingering))

    def arguments(name):
        return ["study.py", f"{name}.db", f"{folder / name}.txt"]

    def finished(name):
        monkeypatch.setattr(sys, "argv", arguments(name))
        return runpy.run_path("study.py")["result"]

    monkeypatch.chdir(folder)
    environment = os.environ | {"TMPDIR": str(tmp_path), "LINGER": "yes"}
    with subprocess.Popen([sys.executable, *arguments("broken")], env=environment) as victim:
        wait_for(lambda: lines(lingering) or victim.poll() is not None)
        victim.send_signal(signal.SIGKILL)
    os.kill(int(lines(lingering)[0]), signal.SIGKILL)
    assert count(folder / "broken.db") == 12
    resumed, whole = finished("broken"), finished("whole")
    assert resumed.to_frame().equals(whole.to_frame())
    assert resumed.runs == whole.runs == len(lines(folder / "whole.txt")) > 12
    assert lines(folder / "broken.txt") == lines(folder / "whole.txt")


@pytest.fixture(scope="module")
def held():
    return held_objects.held()


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the bytecode is Python 3.11's")
@pytest.mark.parametrize("released", [True, False])
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"law": ts.Gumbel(10, 1.1)},
        {"law": ts.Gamma(10, 1)},
        {"cut": ts.LogNormal(10, 1).truncated(low=6)},
        {"tests": ts.Empirical([1, 2, 2, 8])},
        {"tests": ts.Empirical([1, 2, 7, 7])},
        {"some tests": ts.Empirical(np.arange(300) + 0.5).truncated(low=20)},
        {"surrogate": ts.Surrogate.fit(held_objects._X, held_objects._X[:, 0])},
        {"command": ts.Command(["released-solver", "{{a}}"], read={"R": {"pattern": "R=(.*)"}})},
        {"scipy's": stats.gumbel_r(1, 3)},
        {"family": ts.Normal},
        {"method": ts.Normal(3, 1).isf},
        {"method": ts.Normal(4, 1).ppf},
        {"function": ts.analyze},
    ],
)
def test_our_objects_are_known_by_their_public_data(tmp_path, held, released, change):
    inputs, store = {"a": ts.Normal(0, 1)}, tmp_path / "runs.db"
    if released and not scipy.__version__.startswith("1.17."):
        pytest.skip("another SciPy's distribution is another model, and this one was SciPy 1.17's")
    if released:
        shutil.copy(held_objects.STORE, store)
    else:
        evaluate(held_objects.holding(held), [[1]], inputs, store=store)
    with runner(held_objects.holding(held | change), inputs, store=store) as run:
        assert bool(run.stored_runs()[0].size) == (not change)


def test_all_stored_runs_serve_other_distributions_but_not_other_constants(store):
    for k in (1, 2):
        evaluate("y = a + k * b; z = log(a)", z_values(5 * k), {"k": k} | INPUTS, store=store)
    inputs = {"k": 2, "a": ts.Uniform(5, 6), "b": ts.Gumbel(0, 1)}
    with runner("y = a + k * b; z = log(a)", inputs, max_runs=0, store=store) as run:
        run.probe()
        (a, b), (z,) = run.stored_runs()
    assert sorted(zip(a, b, strict=True)) == sorted(map(tuple, z_values(10).T))
    assert np.allclose(np.exp(z), np.where(a > 0, a, np.nan), equal_nan=True)
    assert (run.outputs, run.remaining, run.count.runs) == (("z",), 0, 10)


def test_a_store_reads_as_a_table_and_stays_as_it_is(store):
    evaluate("R = a * k", [[3], [1]], INPUTS | {"k": 2}, store=store)
    evaluate("a - b", [[3], [1]], store=store)
    before = store.read_bytes()
    assert [each[:3] for each in read_store(store)] == [
        ("R = a * k", {"a": 3, "b": 1, "k": 2}, {"R": 6}),
        ("a - b", {"a": 3, "b": 1}, {"y": 2}),
    ]
    assert store.read_bytes() == before


@pytest.mark.parametrize("is_writable", [True, False])
def test_a_commit_that_was_cut_short_is_rolled_back_for_a_reader(store, is_writable, monkeypatch):
    with runner("a + b", store=store) as run:
        outputs = run(z_values(500))
    cut_short = (
        "import os, sqlite3, sys; database = sqlite3.connect(sys.argv[1])\n"
        "database.execute('PRAGMA cache_size = 1')\n"  # so that the file itself is changed
        "database.execute('UPDATE runs SET outputs = zeroblob(900)'); os._exit(0)"
    )
    subprocess.run([*PYTHON, "-c", cut_short, store], check=True)
    journal = Path(f"{store}-journal")
    assert journal.stat().st_size
    monkeypatch.setattr(os, "access", lambda *_: is_writable)
    assert np.array_equal(read_store(store)[0].outputs["y"], outputs[0])
    assert journal.exists() != is_writable


def test_a_store_is_opened_by_its_plain_path(store, monkeypatch):
    """The URI of a UNC path names a server, which SQLite refuses."""
    opened, connect = [], sqlite3.connect
    monkeypatch.setattr(
        sqlite3, "connect", lambda path, *more, **keys: opened.append(path) or connect(path, **keys)
    )
    with runner("a + b", store=store) as run:
        run(z_values(3))
    assert len(read_store(store)[0].outputs["y"]) == 3
    assert opened == [store, store]


def test_a_name_that_begins_with_a_tilde_and_is_no_home_is_a_plain_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ts.analyze(lambda a: a, {"a": ts.Normal(0, 1)}, alpha=0.1, max_runs=20, store="~runs.db")
    assert (tmp_path / "~runs.db").is_file()
