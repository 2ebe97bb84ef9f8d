"""docs/tutorial.md shows the files of examples/tutorial/ as they are, and what they really print."""

import re

import pytest
from conftest import BUILD, ROOT, WITH_GPU, execute, needs_cuda

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")

# How far the numbers of a line may be from those shown. Any other line must match exactly.
# Rounding differs between devices and maths libraries, and moves the end of a run of steps a little.
TOLERANCES = {
    "status": {"abs": 1e-6},
    "f ": {"rel": 1e-11},
    "projected gradient": {"abs": 1e-6},
    "iterations": {"abs": 1},
    "evaluations": {"rel": 0.1, "abs": 1},
    "symmetry": {"abs": 1e-12},
    "gradient ": {"abs": 1e-7},
    "Hessian product": {"abs": 1e-7},
}


def shown(language):
    """The page's blocks in that language, by the name in the comment above each."""
    return dict(re.findall(rf"<!-- (\S+) -->\n```{language}\n(.*?)```", PAGE, re.S))


def repeatable_lines(output):
    """Leaves out the times, and which component is the worst when every error is rounding."""
    return [line.partition("; worst")[0] for line in output.splitlines() if not line.startswith("seconds")]


def numbers(line):
    return [float(number) for number in NUMBER.findall(line)]


def test_the_code_is_that_of_the_examples():
    files = (ROOT / "examples" / "tutorial").iterdir()
    assert shown("cpp") == {str(file.relative_to(ROOT)): file.read_text() for file in files}


def test_no_code_or_output_escapes_these_tests():
    assert PAGE.count("```cpp") == len(shown("cpp"))
    assert PAGE.count("```text") == len(shown("text"))
    assert list(shown("text")) == ["tutorial_gradient", "tutorial_products", "tutorial_device"]


@pytest.mark.parametrize("stage", ["gradient", "products", pytest.param("device", marks=needs_cuda)])
def test_the_output_is_as_shown(stage):
    done = execute(*WITH_GPU, BUILD / "examples" / f"tutorial_{stage}")
    assert done.returncode == 0, done.stdout + done.stderr
    expected = repeatable_lines(shown("text")[f"tutorial_{stage}"])
    for line, wanted in zip(repeatable_lines(done.stdout), expected, strict=True):
        tolerance = next((value for start, value in TOLERANCES.items() if wanted.startswith(start)), None)
        if tolerance is None:
            assert line == wanted
        else:
            assert NUMBER.sub("#", line) == NUMBER.sub("#", wanted)
            assert numbers(line) == pytest.approx(numbers(wanted), **tolerance), line
