import pytest

from benchmarks.harness import over_seeds

MADE = []


def work(case, seed):
    MADE.append((case, seed))
    return f"{case}{seed}"


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    MADE.clear()
    monkeypatch.setenv("BENCHMARK_PROCESSES", "1")
    monkeypatch.setenv("BENCHMARK_CACHE", str(tmp_path / "outcomes"))


def test_every_case_gets_a_seed_before_the_next_and_none_is_made_twice():
    over_seeds(work, "ab", 1, first=0)
    assert over_seeds(work, "ab", 2, first=0) == {"a": ["a0", "a1"], "b": ["b0", "b1"]}
    assert MADE == [("a", 0), ("b", 0), ("a", 1), ("b", 1)]


def test_without_time_the_cached_outcomes_alone_count(monkeypatch):
    over_seeds(work, "a", 2, first=0)
    monkeypatch.setenv("BENCHMARK_MINUTES", "0")
    assert over_seeds(work, "ab", 3, first=0) == {"a": ["a0", "a1"]}
