"""A study file that is too deep or too large is refused before anything is made of it."""

import pytest

from enkfit import InputError
from enkfit.study.yamlfile import read_yaml


def chain(links, link, first="[1]"):
    """Each line names the one before it, wherever `link` has a star."""
    lines = [f"k{k}: &k{k} {link.replace('*', f'*k{k - 1}')}" for k in range(1, links + 1)]
    return "\n".join([f"k0: &k0 {first}", *lines])


def nested(levels):
    return "k: " + "[" * (levels - 1) + "]" * (levels - 1)


REFUSED = {
    "brackets": (nested(400), "line 1, column 23: lists and sections are nested more than 20"),
    "unclosed": ("k: " + "{a: " * 5000, "more than 20 deep"),
    "indented": ("".join(" " * k + "a:\n" for k in range(400)), "line 21"),
    "dashes": ("k:\n" + "- " * 400 + "1", "more than 20 deep"),
    "deep by aliases": (chain(400, "[*]"), "line 20"),
    "deep by merges": (chain(400, "{<<: *}", "{a: 1}"), "more than 20 deep"),
    "wide by aliases": (chain(12, "[*, *, *, *, *, *, *, *, *]"), "over 4 MB"),
    "wide by merges": (chain(9, "{<<: [*, *, *, *, *, *, *, *, *]}", "{a: 1}"), "over 4 MB"),
    "wide by keys": (chain(9, "{? [*, *, *, *, *, *, *, *, *]: 1}"), "over 4 MB"),
    "long word": (chain(1, f"[{'*, ' * 500}]", "x" * 10_000), "over 4 MB"),
    "long file": ("k: [" + "1, " * 1_400_000 + "]", "over 4 MB"),
    "list in itself": ("k: &a [1, *a]", "line 1, column 11: this alias stands inside"),
    "merged into itself": ("k: &a {b: {<<: *a}}", "this alias stands inside"),
    "name used again": ("j: &a 1\nk: &a [*a]", "this alias stands inside"),
    "long alias": ("k: *" + "a" * 5000, "undefined alias"),
    "section as a key": ("{[{a: [1]}]: 1}", "not valid YAML"),
    "fenced": ("```yaml\nk: 1\n```", "Remove any ``` lines"),
    "wrong tag": ("k: !!bool perhaps", "not valid YAML"),
    "unknown version": ("%YAML 1.7\n---\nk: 1", "not valid YAML"),
}


@pytest.mark.filterwarnings("ignore::ruamel.yaml.error.ReusedAnchorWarning")
@pytest.mark.parametrize("kind", REFUSED)
def test_the_refusal_is_short_and_says_why(desk, kind):
    text, reason = REFUSED[kind]
    (path := desk.folder / "study.yaml").write_text(text)
    assert reason in desk.refusal("fit", path)


@pytest.mark.parametrize(
    "line",
    [
        f"members: [&a [{'1, ' * 99}], {'*a, ' * 99}]",
        f"method: {'x' * 5000}",
        f"initial: {{mean: 1{'0' * 400}}}",
        f"observations: {{interval: 1{'0' * 400}}}",
        f"? {'x' * 5000}\n: 1",
    ],
    ids=["list", "word", "number", "interval", "key"],
)
def test_a_long_value_within_the_limits_is_not_quoted_whole(desk, line):
    (path := desk.folder / "study.yaml").write_text(f"model: {{builtin: lorenz63}}\n{line}")
    refusal = desk.run("fit", path).stderr
    assert "line 2" in refusal and " ... " in refusal and len(refusal) < 1000


@pytest.mark.parametrize(
    ("text", "most"),
    [
        (nested, 20),
        (lambda levels: chain(levels - 2, "[*]"), 20),
        (lambda copies: chain(1, f"[{'*, ' * (copies - 1)}]", "x" * 9_900), 403),
    ],
)
def test_the_limits_are_those_of_the_manual(tmp_path, text, most):
    (path := tmp_path / "study.yaml").write_text(text(most))
    assert read_yaml(path)
    path.write_text(text(most + 1))
    with pytest.raises(InputError, match="the limit for a study file"):
        read_yaml(path)


def test_aliases_and_merge_keys_within_the_limits_are_followed(tmp_path):
    (path := tmp_path / "study.yaml").write_text("a: &a {b: &b [1, 2], c: 3}\nd: {<<: *a, c: [*b]}")
    assert dict(read_yaml(path)["d"]) == {"b": [1, 2], "c": [[1, 2]]}
