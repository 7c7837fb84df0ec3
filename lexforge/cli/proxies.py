"""`lexforge proxies`: known words that sound like a term."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from lexforge.cli._options import Encoding, Spelling
from lexforge.cli._output import check_folder
from lexforge.io.errors import LexforgeError
from lexforge.io.progress import first_few, log

app = typer.Typer()


@app.command()
def proxies(
    lexicon: Annotated[Path, typer.Option(help="The words that proxies are made of.")],
    terms: Annotated[list[str] | None, typer.Argument(help="Words, or phrases in quotes.")] = None,
    kwlist: Annotated[Path | None, typer.Option(help="Take terms from this NIST keyword list.")] = None,
    g2p: Annotated[
        Path | None, typer.Option(help="A G2P model.", show_default="trained on the lexicon")
    ] = None,
    pronunciations: Annotated[
        Path | None, typer.Option(help="A lexicon of the terms' words, to skip G2P.")
    ] = None,
    confusion: Annotated[
        Path | None, typer.Option(help="Phone confusion counts.", show_default="a phonetic prior")
    ] = None,
    rule: Annotated[str, typer.Option(help="How counts become costs: chen, pinto, kaldi or none.")] = "chen",
    nbest: Annotated[int, typer.Option(min=1, help="The most proxies for a term.")] = 20,
    beam: Annotated[float, typer.Option(min=0, help="Nats that a proxy may cost over the best.")] = 8.0,
    min_phones: Annotated[int, typer.Option(min=0, help="Give shorter terms no proxies.")] = 3,
    boundary_insertion: Annotated[
        float, typer.Option(min=0, help="Cost of each phone that sticks out beyond the term.")
    ] = 0.5,
    boundary_deletion: Annotated[
        float, typer.Option(min=0, help="Share of a deletion's cost that is paid at the term's ends.")
    ] = 1.0,
    phones: Annotated[bool, typer.Option("--phones", help="Give phone proxies, not word proxies.")] = False,
    fst: Annotated[Path | None, typer.Option(help="Also write OpenFst files to this folder.")] = None,
    orthography: Spelling = None,
    encoding: Encoding = None,
) -> None:
    """Print term<TAB>proxy<TAB>cost for the known words that sound most like each term."""
    from lexforge.confusion.model import Confusion, read_confusion
    from lexforge.g2p.engines import read_g2p
    from lexforge.io.nist.kwlist import read_kwlist
    from lexforge.kws.proxy.fst import write_proxy_fsts
    from lexforge.kws.proxy.search import PHONE_PROXIES, ProxySettings
    from lexforge.kws.proxy.terms import term_proxies
    from lexforge.lexicon.formats.files import read_lexicon
    from lexforge.lexicon.spelling import read_orthography
    from lexforge.unicode import fields

    if fst:
        check_folder(
            fst, ("words.txt", "phones.txt", "terms.txt"), lexicon, kwlist, pronunciations, confusion
        )
    listed = [term.text for term in read_kwlist(kwlist, encoding=encoding).terms] if kwlist else []
    if not (texts := [" ".join(fields(text.replace("\n", " "))) for text in (*(terms or ()), *listed)]):
        raise LexforgeError("there are no terms", "Name some, or give --kwlist.")
    settings = replace(
        PHONE_PROXIES if phones else ProxySettings(),
        nbest=nbest,
        beam=beam,
        min_phones=min_phones,
        boundary_insertion=boundary_insertion,
        boundary_deletion=boundary_deletion,
    )
    model = read_confusion(confusion, rule=rule, encoding=encoding) if confusion else Confusion(rule=rule)
    known = read_lexicon(lexicon, encoding=encoding)
    found = term_proxies(
        texts,
        known,
        g2p=read_g2p(g2p) if g2p else None,
        pronunciations=read_lexicon(pronunciations, encoding=encoding) if pronunciations else None,
        confusion=model,
        settings=settings,
        phones=phones,
        orthography=read_orthography(orthography),
    )
    for term, each in found.proxies.items():
        for phrase, cost in zip(each.phrases, each.costs, strict=True):
            print(f"{term}\t{' '.join(phrase)}\t{cost:.2f}")
    for term, cause in found.skipped.items():
        log.warning("warning: no proxies for %r: %s", term[:60], cause)
    if rough := [term[:60] for term, each in found.proxies.items() if not each.exact]:
        log.warning("warning: the search was pruned, and may have missed proxies of %s", first_few(rough))
    if not found.proxies:
        raise LexforgeError("no term has a proxy", "See the causes above; --min-phones 0 admits short terms.")
    if fst:
        write_proxy_fsts(found, known, fst, confusion=model, settings=settings, phones=phones)
