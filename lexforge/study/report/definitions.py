"""What a report's conditions and measures are, in words."""

import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

Table = Mapping[str, Any]

MEASURES = {
    "WER": "Word error rate: the words substituted, deleted and inserted, as a percentage of the words "
    "spoken. Lower is better. CER counts characters in the same way.",
    "ATWV": "Actual term-weighted value, the score of a keyword search: 1 − P(miss) − β × P(false alarm), "
    "averaged over the terms that are spoken. 1 is perfect, finding nothing scores 0, and false alarms can "
    "make it negative.",
    "β": "The weight of false alarms against misses in ATWV: 999.9, as in NIST’s evaluations. P(miss) is the "
    "share of a term’s occurrences that are not found. P(false alarm) is its false alarms per second of "
    "audio in which it is not spoken.",
    "IV, OOV": "In and out of vocabulary. A term is OOV if the seed lexicon lacks any of its words.",
}
_METHODS = {
    "exact": "its own words in the lattices",
    "proxies": "known words that sound like it (proxies)",
    "phone-proxies": "phone sequences that sound like it (phone proxies)",
    "posterior-search": "its phones in the acoustic model’s output (posterior search)",
    "subwords": "its exact phones or letters, in lattices of those units",
    "spot-keywords": "the keyword spotter, with no lattices",
    "spot-stream": "the streaming spotter, with no lattices",
}
_RECOGNISERS = {
    "encoder": "Trains a small network on the pretrained encoder {}.",
    "ctc": "Recognises with the CTC model {}.",
    "emissions": "Recognises from the stored CTC emissions {}.",
    "lattices": "Takes its lattices from {}.",
}
_SECTIONS = ("acoustic", "lm", "decode", "search")


def describe_conditions(recipe: str) -> dict[str, str]:
    """Each condition in a few sentences, from the recipe's text alone: a report needs no data or plug-in."""
    try:
        table = tomllib.loads(recipe)
        return {name: " ".join(_sentences(table, own)) for name, own in table.get("conditions", {}).items()}
    except (ValueError, LookupError, TypeError, AttributeError):  # the report still shows the recipe itself
        return {}


def _sentences(recipe: Table, own: Table) -> Iterator[str]:
    if parts := own.get("fuse"):
        yield f"Fuses the hits of {' and '.join(parts)}. Its lexicon and WER are those of {parts[0]}."
        return
    if parts := own.get("combine"):
        yield f"Adds the confidences of {' and '.join(parts)}. Its lexicon and WER are those of {parts[0]}."
        return
    if hybrid := dict(own.get("hybrid", {})):
        detect, score = hybrid.pop("detect"), hybrid.pop("score")
        unusual = f", with {_settings(hybrid)}" if hybrid else ""
        yield f"Scores the hits of {detect} by the direct confidence of {score}{unusual}."
        yield f"Its lexicon and WER are those of {detect}."
        return
    seed, search = (recipe.get(key, {}) | own.get(key, {}) for key in ("seed", "search"))
    yield _seed(seed, changed="changes" in own or "bootstrap" in own)
    acoustic = own.get("acoustic", {})
    if _RECOGNISERS.keys().isdisjoint(acoustic):
        acoustic = recipe.get("acoustic", {}) | acoustic
    yield from (text.format(acoustic[key]) for key, text in _RECOGNISERS.items() if acoustic.get(key))
    if minutes := acoustic.get("minutes"):
        yield f"The acoustic model hears only {minutes} minutes of the training audio."
    if "bootstrap" in own:
        use = "" if own["bootstrap"].get("add_words", True) else ", only to train the acoustic model"
        yield f"Learns pronunciations of the other training words{use}."
    yield from map(_change, own.get("changes", ()))
    if (recipe.get("decode", {}) | own.get("decode", {})).get("open_vocabulary"):
        yield "Also writes words that the lexicon lacks, spelt from their sound (an open vocabulary)."
    if "spotters" in own:
        yield f"Searches with the spotters {', '.join(own['spotters'])}."
    elif (methods := search.get("methods", ["exact"])) != ["exact"]:
        ways = (_METHODS.get(method, f"the searcher “{method}”") for method in methods)
        yield f"Searches for a term by {', and by '.join(ways)}."
    settings = {
        f"{section}.{key}": value for section in _SECTIONS for key, value in own.get(section, {}).items()
    }
    for described in ("search.methods", "acoustic.minutes", *(f"acoustic.{key}" for key in _RECOGNISERS)):
        settings.pop(described, None)
    if settings.get("decode.open_vocabulary"):
        del settings["decode.open_vocabulary"]
    if settings:
        yield f"Sets {_settings(settings)}."


def _seed(seed: Table, changed: bool) -> str:
    words = "the seed lexicon" if seed.get("lexicon") else "the words of the training transcripts"
    if seed.get("size", "all") != "all":
        words = f"{seed['size']:,} of {'the words of ' * bool(seed.get('lexicon'))}{words}"
    spelt = ", with letters for phones" if seed.get("graphemes") else ""
    return f"Starts from {words}{spelt}." if changed else f"Uses {words}{spelt}, and adds no word."


def _change(change: Table) -> str:
    sources = change.get("from", [])
    names = [sources] if isinstance(sources, str) else sources
    scored = "the very transcripts that are scored (an oracle: it knows exactly the words spoken)"
    text = " and ".join(scored if name == "{set}/text" else name for name in names)
    g2p = "pronounced by G2P" + (f" ({change['engine']})" if "engine" in change else "")
    match change["use"]:
        case "words":
            return f"Adds the words of {text}, {g2p}, all equally likely in the language model."
        case "text":
            return f"Adds the words of {text}, {g2p}, and estimates the language model from that text."
        case "hallucinate":
            return f"Adds {change['count']:,} invented words that resemble those of the lexicon."
        case "discover":
            return (
                "Adds the new words that an open vocabulary finds in the very audio that is scored. "
                "It hears that audio, and reads none of its transcripts."
            )
        case "probabilities":
            pauses = " and of pauses" if change.get("silence", True) else ""
            return f"Estimates the probabilities of pronunciations{pauses} from the training speech."
    options = {key: value for key, value in change.items() if key != "use"}
    return f"Applies the change “{change['use']}”{f', with {_settings(options)}' if options else ''}."


def _settings(settings: Table) -> str:
    return ", ".join(f"{key} = {str(v).lower() if isinstance(v, bool) else v}" for key, v in settings.items())
