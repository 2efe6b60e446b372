import itertools
import pickle
import random
import re
from contextlib import suppress

import pytest

from patrec.errors import InputError
from patrec_speech.language import Grammar, estimate_language, open_language, parse_jsgf

ARPA = "made by hand\n\\data\\\nngram 1=3\n\\1-grams:\n-99 <s>\n-0.3 </s>\n-0.3 a\n\\end\\\n"


@pytest.mark.parametrize(
    ("rules", "pattern"),
    [
        ("public <s> = a [b] c*;", "ab?c*"),
        ("public <s> = (a | b c)+ {tag \\} more};", "(a|bc)+"),
        ("public <s> = a <s> | b; // right recursion", "a*b"),
        ("public <s> = a [<t>]; <t> = b <s>;", "a(ba)*"),
        ("public <s> = <t> c <g.t>; /* twice */ <t> = a* | b;", "(a*|b)c(a*|b)"),
        ('public <s> = /2/ "a b" | /0/ c | /0.5/ <NULL>; public <t> = c c | b <VOID>;', "ab||cc"),
        ("public <s> = ([a]*)+ b+*;", "a*b*"),
    ],
)
def test_a_grammar_accepts_what_the_regular_expression_does(rules, pattern):
    grammar = pickle.loads(pickle.dumps(parse_jsgf(f"#JSGF V1.0 UTF-8 en;\ngrammar com.example.g;\n{rules}")))
    for words in itertools.chain.from_iterable(itertools.product("abc", repeat=n) for n in range(6)):
        assert grammar.accepts(words) == bool(re.fullmatch(pattern, "".join(words))), words


def test_weights_hold_across_a_shared_beginning():
    grammar = parse_jsgf("public <s> = /3/ a b | /1/ a c;")
    first, state = grammar.step(grammar.start_state(), grammar.word_id("a"))
    shares = [10 ** (first + grammar.step(state, grammar.word_id(word))[0]) for word in "bc"]
    assert shares == pytest.approx([0.75, 0.25], rel=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("public <s> = a\n  (b | c;", r"line 2, column 9: expected '\)', not ';'"),
        ("public <s> = a\n<t> = b;", "line 2, column 5: .* lack its ';'"),
        (
            "public <s> = a <nmae>;\n<name> = b;",
            "line 1, column 16: <nmae> is not defined; did you mean 'name'",
        ),
        ("public <s> = a | ;", "line 1, column 18: expected a word"),
        ("public <s> = <s> a | b;", "line 1, column 14: <s> refers to itself"),
        ("public <s> = a;\npublic <s> = b;", "line 2, column 8: <s> is defined twice"),
        ('public <s> = "a;', "line 1, column 14: this quotation is not closed"),
        ("public <s> = /-1/ a;", "line 1, column 14: a weight must be a number"),
        ("public <s> = a\n\n", "line 1, column 15: expected ';', not the end of the file"),
        ("import <other.*>; public <s> = <t>;", "line 1, column 8: cannot import other"),
        ("public <s> = " + "(" * 500 + "a", "nested more than 100 deep"),
        ("<s> = a;", "has no public rule"),
        ("public <s> = a <s>;", "allow no sentence"),
    ],
)
def test_a_fault_is_placed(text, message):
    with pytest.raises(InputError, match=message):
        parse_jsgf(text)


def test_a_grammar_that_doubles_with_every_rule_is_refused(monkeypatch):
    monkeypatch.setattr("patrec_speech.language.jsgf.MAX_STEPS", 10_000)
    rules = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(40))
    with pytest.raises(InputError, match="over 10,000 parts"):
        parse_jsgf(f"public {rules} <r40> = a;")


def test_public_rules_are_imported_from_files_alongside(tmp_path):
    (tmp_path / "numbers.gram").write_text("grammar numbers; public <digit> = one | <two>; <two> = two;")
    (path := tmp_path / "main.gram").write_text(
        "import <numbers.digit>; public <s> = dial <digit> <numbers.digit>;"
    )
    assert open_language(path).accepts(["dial", "two", "one"])


def test_the_kind_of_a_file_is_told_from_its_content(tmp_path):
    path = tmp_path / "language.txt"
    path.write_bytes("// mine\r\n#JSGF V1.0;\r\npublic <s> = a b;".encode("utf-16"))
    assert [open_language(path).accepts(words) for words in ("ab", "a")] == [True, False]
    path.write_text("# commands\nstop\n\nLights on!\nleft, right\n")
    listed = open_language(path)
    assert listed.accepts(["right", "Lights", "on", "stop", "stop"])
    assert not listed.accepts(["Lights"])
    path.write_text(ARPA)
    assert not isinstance(open_language(path), Grammar)
    path.write_text("\n")
    with pytest.raises(InputError, match="holds no words"):
        open_language(path)


def test_an_estimated_model_has_each_word_once_in_its_usual_case():
    store = estimate_language(["The cat saw Anna.", "Anna saw the cat, the end!", ""], 3)
    assert set(store.vocabulary) - {"<s>", "</s>", "<unk>"} == {"the", "cat", "saw", "Anna", "end"}


def test_files_past_the_limits_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="at most 10,000,000 characters"):
        parse_jsgf(" " * 10_000_001)
    monkeypatch.setattr("patrec_speech.language.sources.MAX_LISTED", 2)
    (path := tmp_path / "words").write_text("a\nb\nc\n")
    with pytest.raises(InputError, match="lists over 2 words"):
        open_language(path)


def test_a_mangled_grammar_is_refused_or_has_a_first_word():
    pieces = re.findall(r"\S+", 'public <s> = /2/ a [ <t> ] | ( b "c d" ) + {x} ; <t> = a * <t> | b ;')
    rng, read = random.Random(0), 0
    for _ in range(500):
        text = " ".join(rng.choice([*pieces, "", "<", "/*"]) if rng.random() < 0.06 else p for p in pieces)
        with suppress(InputError):
            grammar = parse_jsgf(text)
            assert len(grammar.successors(grammar.start_state()).words)
            read += 1
    assert 0 < read < 500
