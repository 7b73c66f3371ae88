"""What a status or a count of pieces says is still to do."""

import unicodedata
from typing import Literal, NamedTuple

from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.sheets import TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.units import folded, words_in
from dsga_sim.model.errors import shown

Status = Literal["open", "held", "finished", "cancelled"]
_WORDS: dict[Status, str] = {
    "finished": "complete completed done finished closed ended fertig erledigt abgeschlossen beendet fertiggemeldet "
    "rueckgemeldet endrueckgemeldet geschlossen shipped delivered cnf teco clsd dlv rueck tabg abgs",
    "cancelled": "cancelled canceled cancel deleted void voided skipped storniert geloescht abgebrochen dlt dlfl",
    "held": "hold onhold held blocked paused suspended stopped gesperrt angehalten unterbrochen",
    "open": "open new created planned firm firmed firmplanned scheduled unscheduled released unreleased ready waiting "
    "pending queued inqueue todo notstarted started active running progress inprogress inprocess inwork inproduction "
    "wip setup partial partlydone partlycomplete partiallycomplete partiallycompleted partiallyconfirmed incomplete "
    "notdone notcomplete notcompleted unfinished late overdue offen neu angelegt eroeffnet geplant freigegeben bereit "
    "wartend begonnen gestartet aktiv laufend inarbeit inbearbeitung nichtbegonnen teilfertig teilrueckgemeldet "
    "crtd rel pcnf frei trueck",
}
# Those of other languages and systems, without accents. Release 2 left a column with any of them unused.
_FURTHER_WORDS: dict[Status, str] = {
    "finished": "concluido concluida finalizado finalizada terminado terminada encerrado encerrada cerrado cerrada "
    "completado completada termine terminee cloture cloturee completato completata terminato terminata chiuso chiusa",
    "cancelled": "cancelado cancelada anulado anulada annule annulee annullato annullata",
    "held": "bloqueado bloqueada suspenso suspensa suspendido suspendida bloque bloquee suspendu sospeso sospesa",
    "open": "aberto aberta abierto abierta pendente pendiente liberado liberada planejado planejada planificado "
    "planificada iniciado iniciada emandamento emproducao encurso enproceso ouvert ouverte encours afaire lance lancee "
    "planifie planifiee enattente aperto aperta incorso dafare rilasciato rilasciata pianificato pianificata draft "
    "workinprogress waitingforanotherwo waitingforcomponents toclose",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}
_FURTHER_STATES = {word: state for state, words in _FURTHER_WORDS.items() for word in words.split()}
_BEGUN = (
    *("started", "running", "progress", "inprogress", "inprocess", "inwork", "inproduction", "workinprogress", "setup"),
    *("begonnen", "gestartet", "laufend", "inarbeit", "inbearbeitung", "iniciado", "iniciada", "emandamento"),
    *("encurso", "enproceso", "encours", "incorso"),
)
_SYSTEM_CODES = ("CNF", "TECO", "CLSD", "DLT", "RÜCK", "TABG", "PCNF", "TRÜC", "REL", "FREI", "CRTD")
_YES = ("yes", "y", "true", "x", "ja", "j", "wahr", "sim", "sí", "si", "sì", "oui")
_NO = ("no", "n", "false", "nein", "falsch", "-", "não", "nao", "non")


class PieceCount(NamedTuple):
    """How many pieces of an order or a step are done, or how many are left."""

    done: float = 0
    left: float | None = None

    def left_of(self, quantity: float) -> float:
        """Return how many of `quantity` pieces are still to be made."""
        return max(0, quantity - self.done) if self.left is None else self.left


NO_COUNT = PieceCount()


def status_of(table: Table, row: TableRow, field: str) -> Status:
    """Return the status that a row gives in this field. An empty cell means open, and so does finished in a history."""
    status = _status_as_written(table, row, field)
    return "open" if table.options.is_history and status in ("finished", "held") else status


def has_begun(table: Table, row: TableRow) -> bool:
    """Say whether an operation's status says that it is under way."""
    return table.has(row, "status") and "".join(words_in(folded(table.name(row, "status")))) in _BEGUN


def _status_as_written(table: Table, row: TableRow, field: str) -> Status:
    if not table.has(row, field):
        return "open"
    text = table.name(row, field)
    word = "".join(words_in(folded(text)))
    if word == "confirmed" and (field == "job_status" or "machine" not in table.column):
        return "open"  # a confirmed order is still to be made, but a confirmed operation may have been
    if word in _STATES:
        return _STATES[word]
    if code := next((code for code in _SYSTEM_CODES if code in text.split()), None):  # as in "REL CNF PRT"
        return _STATES.get(folded(code), "open")
    plain = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
    if plain in _FURTHER_STATES and not table.options.as_release:
        table.diagnostics.is_read_anew = True
        return _FURTHER_STATES[plain]
    raise table.error(row, field, f"{shown(text)} is not a known status, such as open, completed or cancelled")


def is_yes(text: str) -> bool:
    """Say whether a text means yes."""
    return text.casefold() in _YES


def is_no(text: str) -> bool:
    """Say whether a text means no."""
    return text.casefold() in _NO


def piece_count(table: Table, row: TableRow, has_quantity: bool) -> PieceCount:
    """Return a row's count of pieces. A column called "Done" may count pieces, or say yes and no."""
    if table.options.is_history:
        return NO_COUNT
    if table.has(row, "left"):
        _require_quantity(table, row, "left", has_quantity)
        return PieceCount(left=table.number(row, "left"))
    if not table.has(row, "done"):
        return NO_COUNT
    if is_yes(text := table.name(row, "done")):
        return PieceCount(left=0)
    if is_no(text):
        return NO_COUNT
    if done := table.number(row, "done"):
        _require_quantity(table, row, "done", has_quantity)
    return PieceCount(done)


def _require_quantity(table: Table, row: TableRow, field: str, has_quantity: bool) -> None:
    if not has_quantity:
        raise table.error(row, field, "there is no quantity that these pieces are a part of; add a column for it")


def require_clear_counts(table: Table) -> None:
    """Refuse a column of only ones and zeros under a vague header such as "Done".

    Such a header does not say that it counts pieces, so they may be yes and no.
    """
    if not table.is_in_doubt("done"):
        return
    *_, vaguest_tier = columns.likely([table.header("done")], "done")
    if not vaguest_tier:
        return
    if "1" in (values := table.names("done")) and values <= {"0", "1"}:
        row = next(row for row in table.rows if table.has(row, "done") and table.name(row, "done") == "1")
        raise table.error(row, "done", "1 could be one piece or yes; write yes, or name the column with --column")
