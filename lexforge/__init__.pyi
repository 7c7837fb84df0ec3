# The public interface. Type checkers and editors read this list, and so does `__init__.py`.

from .align.counts import count_alignments as count_alignments, count_ctm as count_ctm
from .align.export import write_alignments as write_alignments
from .align.forced import (
    AlignedPhone as AlignedPhone,
    AlignedUtterance as AlignedUtterance,
    AlignedWord as AlignedWord,
    Alignments as Alignments,
    align_corpus as align_corpus,
)
from .align.probabilities import learn_probabilities as learn_probabilities
from .am.ctc.emissions import Emissions as Emissions, read_emissions as read_emissions
from .am.ctc.model import CtcModel as CtcModel, find_ctc_model as find_ctc_model
from .am.kinds import (
    AcousticKind as AcousticKind,
    AcousticParameters as AcousticParameters,
    AcousticSettings as AcousticSettings,
    AcousticTrainingData as AcousticTrainingData,
    Speech as Speech,
    register_acoustic_model as register_acoustic_model,
)
from .am.model import AcousticModel as AcousticModel
from .am.posteriorgram import Posteriorgrams as Posteriorgrams, read_posteriorgrams as read_posteriorgrams
from .am.pretrained.hub import Pretrained as Pretrained
from .am.scoring import compute_posteriorgrams as compute_posteriorgrams
from .am.store import read_acoustic as read_acoustic, write_acoustic as write_acoustic
from .am.tied_states import TiedStates as TiedStates
from .asr.decoder import (
    DecodeSettings as DecodeSettings,
    best_transcripts as best_transcripts,
    decode as decode,
    decode_settings as decode_settings,
)
from .asr.discovery import (
    NewWord as NewWord,
    discover as discover,
    discover_files as discover_files,
    write_new_words as write_new_words,
)
from .asr.recognise import (
    recognise as recognise,
    recognise_ctc as recognise_ctc,
    recognise_emissions as recognise_emissions,
)
from .asr.rescore import rescore_lattices as rescore_lattices
from .asr.vocabulary import Vocabulary as Vocabulary
from .audio.chunks import read_chunks as read_chunks
from .bootstrap.contradictions import (
    Contradiction as Contradiction,
    find_contradictions as find_contradictions,
)
from .bootstrap.metrics import Round as Round
from .bootstrap.run import (
    Bootstrap as Bootstrap,
    Evidence as Evidence,
    bootstrap_lexicon as bootstrap_lexicon,
)
from .bootstrap.segment import segment_text as segment_text
from .bootstrap.settings import BootstrapSettings as BootstrapSettings
from .confusion.estimate import (
    PhonePairs as PhonePairs,
    estimate_confusion as estimate_confusion,
    phone_pairs as phone_pairs,
)
from .confusion.language import PhoneAlternatives as PhoneAlternatives
from .confusion.model import (
    Confusion as Confusion,
    read_confusion as read_confusion,
    write_confusion as write_confusion,
)
from .confusion.plot import plot_confusion as plot_confusion
from .corpus.formats.audio import read_speech as read_speech
from .corpus.formats.kaldi import read_corpus as read_corpus
from .corpus.frontend import Frontend as Frontend
from .corpus.record import Corpus as Corpus, Utterance as Utterance
from .expand.expansion import (
    Expansion as Expansion,
    expand_lexicon as expand_lexicon,
    write_expansion as write_expansion,
)
from .expand.hallucinate import Hallucination as Hallucination, hallucinate as hallucinate
from .expand.unigrams import add_unigrams as add_unigrams
from .expand.words import Addition as Addition, add_words as add_words
from .g2p.apply import Conversion as Conversion, pronounce as pronounce, spell as spell
from .g2p.engines import (
    G2P as G2P,
    read_g2p as read_g2p,
    register_g2p_engine as register_g2p_engine,
    train_g2p as train_g2p,
    write_g2p as write_g2p,
)
from .g2p.evaluate import Evaluation as Evaluation, evaluate_g2p as evaluate_g2p
from .g2p.lexicon_report import LexiconReport as LexiconReport, check_lexicon_file as check_lexicon_file
from .g2p.protocol import Engine as Engine, Limits as Limits, Source as Source
from .g2p.suggest import Suggestion as Suggestion, suggest_words as suggest_words
from .g2p.suspects import Suspect as Suspect, find_suspects as find_suspects
from .g2p.wordlist import read_word_list as read_word_list
from .io.errors import LexforgeError as LexforgeError
from .io.nist.ctm import read_ctm as read_ctm
from .io.nist.kwlist import (
    Kwslist as Kwslist,
    read_kwlist as read_kwlist,
    read_kwslist as read_kwslist,
    write_kwslist as write_kwslist,
)
from .io.nist.reference import read_ecf as read_ecf, read_rttm as read_rttm
from .io.pipes import allow_pipes as allow_pipes
from .io.table import read_transcripts as read_transcripts, write_transcripts as write_transcripts
from .kws.acoustic.alternatives import keyword_confusions as keyword_confusions
from .kws.acoustic.keywords import spot_keywords as spot_keywords
from .kws.calibration import read_calibration as read_calibration, write_calibration as write_calibration
from .kws.fusion import fuse as fuse
from .kws.index.record import Index as Index, open_index as open_index
from .kws.index.removal import compact_index as compact_index, remove_recordings as remove_recordings
from .kws.index.search import search_index as search_index
from .kws.index.sources import index_files as index_files
from .kws.index.store import build_index as build_index
from .kws.index.tuning import tune_search as tune_search
from .kws.listen import listen_for as listen_for, listen_stream as listen_stream
from .kws.proxy.fst import write_proxy_fsts as write_proxy_fsts
from .kws.proxy.search import ProxySettings as ProxySettings
from .kws.proxy.terms import TermProxies as TermProxies, term_proxies as term_proxies
from .kws.qbe.archive import index_examples as index_examples, search_examples as search_examples
from .kws.qbe.embedder import (
    Embedder as Embedder,
    read_embedder as read_embedder,
    train_embedder as train_embedder,
    write_embedder as write_embedder,
)
from .kws.qbe.enrolment import Enrolment as Enrolment, enrol as enrol, suggest_entry as suggest_entry
from .kws.qbe.pretrained import EncoderEmbedder as EncoderEmbedder, adapt_encoder as adapt_encoder
from .kws.qbe.warping import EncoderEnrolment as EncoderEnrolment
from .kws.searchers import (
    Searcher as Searcher,
    SearchInputs as SearchInputs,
    register_searcher as register_searcher,
)
from .kws.self_calibration import calibrate_acoustic as calibrate_acoustic, train_acoustic as train_acoustic
from .kws.spotter import read_spotter as read_spotter, write_spotter as write_spotter
from .kws.streaming.stream import (
    replay_stream as replay_stream,
    search_stream as search_stream,
    spot_stream as spot_stream,
)
from .kws.wake.model import WakeModel as WakeModel
from .kws.wake.train import train_wake as train_wake
from .lattice.formats.exporting import export_lattices as export_lattices
from .lattice.formats.importing import (
    ImportSettings as ImportSettings,
    LatticeFiles as LatticeFiles,
    import_lattices as import_lattices,
)
from .lattice.paths import best_path as best_path
from .lattice.record import (
    Lattice as Lattice,
    Weights as Weights,
    read_lattices as read_lattices,
    write_lattices as write_lattices,
)
from .lattice.rescore import apply_lm as apply_lm
from .lexicon.check import Finding as Finding, check_lexicon as check_lexicon
from .lexicon.counts import Counts as Counts, read_counts as read_counts
from .lexicon.formats.files import (
    export_lexicon as export_lexicon,
    read_lexicon as read_lexicon,
    write_lexicon as write_lexicon,
)
from .lexicon.formats.rules import RuleTable as RuleTable
from .lexicon.fst import write_lexicon_fst as write_lexicon_fst
from .lexicon.graphemes import grapheme_lexicon as grapheme_lexicon
from .lexicon.ipa import split_ipa as split_ipa
from .lexicon.merge import merge_lexicons as merge_lexicons
from .lexicon.packs import Pack as Pack, read_pack as read_pack
from .lexicon.probabilities import estimate_probabilities as estimate_probabilities
from .lexicon.record import Entry as Entry, Lexicon as Lexicon, Pauses as Pauses, Silence as Silence
from .lexicon.spelling import infer_orthography as infer_orthography, read_orthography as read_orthography
from .lexicon.syllables import syllabify as syllabify
from .lm.arpa import read_arpa as read_arpa, write_arpa as write_arpa
from .lm.estimate import estimate_lm as estimate_lm
from .lm.model import NgramModel as NgramModel
from .lm.perplexity import Perplexity as Perplexity, perplexity as perplexity
from .lm.text import read_sentences as read_sentences, read_vocabulary as read_vocabulary
from .project.draft import (
    Draft as Draft,
    DraftUtterance as DraftUtterance,
    DraftWord as DraftWord,
    read_draft as read_draft,
)
from .project.draft_files import write_draft as write_draft
from .project.folder import (
    Project as Project,
    Quality as Quality,
    Recording as Recording,
    open_project as open_project,
)
from .project.hit_files import export_hits as export_hits
from .project.hits import Match as Match, decide_hit as decide_hit, search_project as search_project
from .project.importer import ImportedCorpus as ImportedCorpus, import_corpus as import_corpus
from .project.journal import (
    EntryDecision as EntryDecision,
    HitDecision as HitDecision,
    read_decisions as read_decisions,
    undo_decision as undo_decision,
)
from .project.lexicon_export import export_project_lexicon as export_project_lexicon
from .project.references import make_references as make_references
from .project.refresh import ProjectChanges as ProjectChanges
from .project.review import QueueItem as QueueItem, decide_entry as decide_entry, review_queue as review_queue
from .project.web.server import serve as serve
from .project.workflow import (
    add_recordings as add_recordings,
    new_project as new_project,
    remove_from_project as remove_from_project,
    update_project as update_project,
)
from .records import (
    CtmWord as CtmWord,
    Excerpt as Excerpt,
    Hit as Hit,
    Kwlist as Kwlist,
    Lexeme as Lexeme,
    Result as Result,
    Span as Span,
    Term as Term,
    TimedWord as TimedWord,
)
from .score.occurrences import (
    CharacterSplit as CharacterSplit,
    References as References,
    find_references as find_references,
)
from .score.reliability import Reliability as Reliability, measure_reliability as measure_reliability
from .score.roc import Roc as Roc, roc_curve as roc_curve
from .score.search import SearchScores as SearchScores, score_search as score_search
from .score.twv import Twv as Twv, term_weighted_value as term_weighted_value
from .score.wer import ErrorRate as ErrorRate, error_rate as error_rate
from .study.changes import ChangeContext as ChangeContext, register_change as register_change
from .study.demo import run_demo as run_demo
from .study.report.write import write_report as write_report
from .study.run import run_study as run_study
from .text.orthography import Orthography as Orthography

__version__: str
