"""Small and odd texts, from building to export and back."""

from pathlib import Path

import pytest

from patrec_ngram import PagedNGramStore


@pytest.mark.parametrize(
    ("text", "options", "tokens"),
    [
        ("\u3000a b\u3000\n\u3000 c\u3000d\n", ["--order", 3], {"\u3000a", "b\u3000", "\u3000", "c\u3000d"}),
        ("猫は猫\n犬は\u3000犬\n", ["--order", 3, "--unit", "character"], set("猫は犬\u3000")),
        ("a <unk> b\n<unk>\n", ["--order", 3], {"a", "b"}),
        ("a b a\n", ["--order", 1], {"a", "b"}),
        ("a b a b b a a b\n", ["--order", 7], {"a", "b"}),
    ],
    ids=["wide spaces at the edges", "characters", "literal <unk>", "order 1", "order 7"],
)
def test_a_tiny_text_gets_a_warning_and_a_model_that_reads_back_the_same(
    text, options, tokens, folder, patrec_command
):
    Path("文 章.txt").write_text(text, "utf-8")
    status, _, err = patrec_command("ngram", "build", "文 章.txt", "-o", "built", *options)
    assert (status, err.count("using 0.5, 1 and 1.5")) == (0, 1)
    assert patrec_command("ngram", "export", "built", "-o", "言 語.arpa").status == 0
    assert patrec_command("ngram", "import", "言 語.arpa", "-o", "again", *options[2:]).status == 0
    built, again = PagedNGramStore.open("built"), PagedNGramStore.open("again")
    assert (set(again.vocabulary) - {"<unk>", "<s>", "</s>"}, again.order) == (tokens, options[1])
    assert again.counts == built.counts
    for line in *text.split("\n"), text[::-1]:
        assert again.score_words(line) == built.score_words(line)
