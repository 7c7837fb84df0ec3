"""What the tests of wake words and of spoken examples share."""

from contextlib import contextmanager
from itertools import permutations

import numpy as np
import pytest
import soundfile
from hummed_speech import LETTER, hum, hummed_corpus
from toy_speech import lexicon_of

from lexforge.am.kinds import AcousticSettings
from lexforge.am.store import write_acoustic
from lexforge.am.train import train_acoustic
from lexforge.audio import augmentation as scenes
from lexforge.audio.fbank import filter_bank
from lexforge.kws.listen import listen_for, scan

WORDS = ["".join(letters) for letters in permutations("aeio", 3)]
OTHERS = [word for word in WORDS if word not in ("aei", "oie")]
SENTENCES = [" ".join(np.random.default_rng(seed).choice(OTHERS, 4)) for seed in range(24)]
SAID, STARTS = "eoa.aeioie.iao..aeioie", (0.96, 2.94)  # the keyword is "aei oie"


@contextmanager
def quick_training(folder):
    """Puts other speech, its lexicon and its model in `folder`. Gives them, and the keyword corpus."""
    lexicon = lexicon_of(WORDS)
    speech, keyword = (
        hummed_corpus(folder / "speech", SENTENCES),
        hummed_corpus(folder / "key", ["AEI oie"] * 3),
    )
    model = train_acoustic(speech, lexicon, settings=AcousticSettings(kind="gmm"), threads=1)
    write_acoustic(model, folder / "model")
    (folder / "lexicon").write_text("".join(f"{word}\t{' '.join(word)}\n" for word in WORDS))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scenes, "_SCENES", 4)
        patch.setattr("lexforge.am.nnet.trainer._MATRIX_RATE", 0.03)
        patch.setattr("lexforge.am.nnet.trainer._OTHER_RATE", 0.01)
        patch.setattr(
            "lexforge.kws.wake.trainer.spec_augment", lambda inputs, random: inputs
        )  # it would make one tone another
        yield speech, lexicon, model, keyword


class Listening:
    """Tests for any `spotter` fixture of the keyword."""

    @pytest.mark.parametrize("form", ["plain", "44.1 kHz stereo", "quiet", "clipped"])
    def test_the_best_hits_are_the_keyword(self, spotter, form, tmp_path):
        rate = 44100 if "kHz" in form else 8000
        samples = (hum(SAID, rate, 9) * {"quiet": 0.1, "clipped": 2.8}.get(form, 1)).clip(-1, 1)
        soundfile.write(
            tmp_path / "talk.wav", np.c_[0 * samples, samples] if "stereo" in form else samples, rate
        )
        (result,) = listen_for(spotter, tmp_path / "talk.wav")
        best = sorted(result.hits[:2], key=lambda hit: hit.start)
        assert (
            result.term.text == "aei Oie"
            and [(hit.recording, hit.decision) for hit in best] == [("talk", True)] * 2
        )
        middles = [hit.start + hit.duration / 2 - 3 * LETTER for hit in best]
        assert middles == pytest.approx(STARTS, abs=0.15)

    @pytest.mark.parametrize("samples", [1, 16000])
    def test_silence_has_no_hits_at_any_threshold(self, spotter, samples, tmp_path):
        soundfile.write(tmp_path / "quiet.wav", np.zeros(samples), 8000)
        assert listen_for(spotter, tmp_path / "quiet.wav", threshold=1e-6)[0].hits == ()

    def test_a_sliding_window_finds_what_the_whole_does(self, spotter):
        features = filter_bank(hum(f"{SAID}.eoa.{SAID}"), 8000)
        whole, slid = (
            [hit for _, hit in scan(spotter, blocks, "a", None, hop) if hit.decision]
            for blocks, hop in (([features], 6000), (np.array_split(features, 37), 90))
        )
        assert len(whole) >= 4 and [hit.start for hit in slid] == pytest.approx(
            [hit.start for hit in whole], abs=0.04
        )
        assert [hit.score for hit in slid] == pytest.approx([hit.score for hit in whole], abs=0.01)
