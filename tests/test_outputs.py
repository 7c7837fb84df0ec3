"""No command writes over a file that it reads."""

import pytest


@pytest.mark.parametrize(
    "command",
    [
        "lexicon convert data/text --to plain -o data/text",
        "lexicon merge other data/text -o link",
        "lexicon graphemes data -o data/text",
        "lm train data -o data/text",
        "confusion estimate data other --phones -o data/text",
        "confusion plot link -o data/text",
        "score kws --ecf other --rttm other --kwlist other --kwslist data/text --roc data/text",
        "proxies cat --lexicon words.txt --fst .",
    ],
)
def test_an_input_is_never_replaced(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    files = [tmp_path / name for name in ("data/text", "other", "words.txt")]
    for file in files:
        file.write_text("cat k a t\n")
    (tmp_path / "link").symlink_to(files[0])
    run = cli(*command.split())
    assert run.code == 1 and "would replace it" in run.err
    assert {file.read_text() for file in files} == {"cat k a t\n"}
