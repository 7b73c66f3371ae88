"""A sheet whose header row and columns have been found, and whose errors say where they are."""

from collections.abc import Collection, Iterator, Sequence

from dsga_sim.formats.tables import columns, meanings
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.column_choice import IN_SEVERAL_COLUMNS, by_values
from dsga_sim.formats.tables.column_units import is_row_of_units
from dsga_sim.formats.tables.context import ReadContext, UnusablePart
from dsga_sim.formats.tables.headers import header_row
from dsga_sim.formats.tables.sheets import Sheet, TableRow
from dsga_sim.formats.tables.vocabulary import ORDER_DATES, TIME_FIELDS
from dsga_sim.model.errors import InputError, listed, shown
from dsga_sim.model.limits import MAX_CELLS

OF_CENTRES = ("speed", "count", "outside")  # the fields of a table of work centres that the user may name


class NamedColumns:
    """The data rows of a sheet, and the column of each field. `Table` adds the reading of values.

    A column whose header is only likely to mean its field is in doubt, unless the reader requires it.
    A fault in such a column raises `UnusablePart`, and the file is read again without it.
    In a `doubtful` sheet that goes for every column, and a fault in a required one makes the whole sheet unusable.
    `header` is the index of the header row, for a grid whose headers are no fields.
    """

    naming = columns.NAMING

    def __init__(
        self,
        sheet: Sheet,
        fields: Sequence[str],
        context: ReadContext,
        header: int | None = None,
        doubtful: bool = False,
    ) -> None:
        self.sheet = sheet
        self.fields = fields
        self.diagnostics = context.diagnostics
        self.options = context.options
        named = context.options.columns.items()
        self._given = {
            field: header
            for field, header in named
            if (field in OF_CENTRES) != bool(self.naming) and (self.naming or field in fields)
        }
        self._doubtful = doubtful
        self._at = header_row(sheet, fields, self._given)[0] if header is None else header
        self.header_number = sheet.rows[self._at][0]
        self.rows_above = sheet.rows[: self._at]
        self.place = sheet.place(self.header_number)
        self.headers = [name_of(cell) for cell in sheet.rows[self._at][1]]
        self._comments: list[int] = []
        self.rows = list(self._data_rows())
        parts = enumerate((sheet.title, header) for header in self.headers)
        self._reasons = {index: context.unusable[part] for index, part in parts if part in context.unusable}
        self.labels = self._headers_with_units(is_grid=header is not None)
        self._choose_columns()
        self._translate()

    def _data_rows(self) -> Iterator[TableRow]:
        """Yield the rows under the header, padded to its width, without comments and repeated headers."""
        header = self.sheet.rows[self._at][1]
        width = len(self.headers)
        if width * len(self.sheet.rows) > MAX_CELLS:
            raise self.fault(f"the table is past the limit of {MAX_CELLS:,} cells; split it")
        for number, cells in self.sheet.rows[self._at + 1 :]:
            if cells == header:
                continue
            if len(cells) == 1 and isinstance(cells[0], str) and cells[0].startswith("#"):
                self._comments.append(number)
                continue
            if len(cells) > width and self.sheet.delimiter:
                raise self.fault(
                    f"this row has {len(cells)} cells and the header {width}; "
                    f"put quotes round a value that contains {self.sheet.delimiter!r}, or name the extra column",
                    number,
                )
            yield TableRow(number, cells + [""] * (width - len(cells)))

    def _headers_with_units(self, is_grid: bool) -> list[str]:
        """Return the headers with their units, and take a row of units out of the data rows."""
        found = columns.match(self.headers, self.fields, self._given)
        times = (
            range(1, len(self.headers))
            if is_grid
            else [found[field] for field in found if field in (*TIME_FIELDS, "rate")]
        )
        if not self.rows or not is_row_of_units(self.rows[0], self.rows[1:], times):
            return self.headers if is_grid else list(map(self._label, self.headers))
        below = [name_of(cell) for cell in self.rows.pop(0).cells]
        return [
            header if unit in ("", "-") else f"{header} ({unit})"
            for header, unit in zip(self.headers, below, strict=False)
        ]

    def _label(self, header: str) -> str:
        """Return the part of a header in which to look for a unit."""
        return header if self.options.as_release else columns.own_part(header)

    def _choose_columns(self) -> None:
        self._barred = {
            index
            for index, header in enumerate(self.headers)
            if index in self._reasons or self.diagnostics.ignores(header)
        }
        self._barred |= {at for at, label in enumerate(self.labels) if _is_mass(label)}
        fields = [field for field in self.fields if field != "unit" or field in self._given]

        def assignment(as_released: bool) -> columns.Assignment:
            choose = by_values(self.headers, self.rows, self._barred, as_released)
            return columns.assign(self.headers, fields, self._given, choose, patterns=not as_released)

        self._released = assignment(as_released=True)
        self._candidates = dict(self._released) if self.options.as_release else assignment(as_released=False)
        self.column: dict[str, int] = {}
        self._in_doubt: set[int] = set()
        for field, found in self._candidates.items():
            is_sure = not self._doubtful and columns.is_certain(self.headers[found[0]], field)
            if field not in self._given and not is_sure:
                self._in_doubt.update(found)
            if len(found) == 1 or field in IN_SEVERAL_COLUMNS:
                self.column[field] = found[0]
            elif found[0] in self._in_doubt:
                self._reasons |= dict.fromkeys(found, f"one of several that could be the {field}")
            else:
                raise self._ambiguity(field)
        if self.options.is_history and "release" in fields and "release" not in self.column:
            unused = (at for at in range(len(self.headers)) if at not in {*self._reasons, *self.column.values()})
            for index in [at for at in unused if columns.normalised(self.headers[at]) in ORDER_DATES][:1]:
                self.column["release"], self._candidates["release"], self._released["release"] = index, [index], [index]
                self._in_doubt.add(index)

    def _translate(self) -> None:
        """Replace words by the `values` that the user gives them. A field with no column is found by those words."""
        for field, words in self.options.values.items():
            if field in self.fields and field not in self.column and self.naming:
                index = meanings.column_with(field, words, self.headers, self.rows, self.free_columns())
                if index is not None:
                    self.column[field] = index
                    self._candidates[field] = self._released[field] = [index]
            for index in self.columns_of(field):
                meanings.translate(self.rows, index, words)
                self._in_doubt.discard(index)
                self.diagnostics.translated.add(field)

    def _ambiguity(self, field: str) -> Exception:
        """Return the error for a field that several columns could hold."""
        names = [self.headers[index] for index in self._candidates[field]]
        choices = " or ".join(self.naming.format(field, name) for name in names[:4])
        mend = f"say which with {choices}" if self.naming and len(set(names)) > 1 else "rename one"
        return self.fault(f"the columns {listed(map(shown, names))} could each be the {field}; {mend}")

    def columns_of(self, field: str) -> list[int]:
        """Return the columns of a field. Only waits, alternatives and components may have several."""
        if field not in self.column:
            return []
        return self._candidates[field] if field in IN_SEVERAL_COLUMNS else [self.column[field]]

    def free_columns(self) -> list[int]:
        """Return the columns that hold no field, and that the user has not ruled out."""
        taken = {index for field in self.column for index in self.columns_of(field)}
        return [index for index in range(len(self.headers)) if index not in taken and index not in self._barred]

    def unused_columns(self) -> list[int]:
        """Return the columns that hold no field and no unit, including those that the user ignores."""
        meanings = self._meanings()
        return [index for index in range(len(self.headers)) if index not in meanings]

    def header(self, field: str) -> str:
        """Return the header of a field's column."""
        return self.headers[self.column[field]]

    def is_named(self, field: str) -> bool:
        """Say whether the user named this field's column."""
        return field in self._given

    def is_by_pattern(self, field: str) -> bool:
        """Say whether the field has a column that vocabulary.py alone would not give it."""
        return field in self.column and self.column[field] not in self._released.get(field, ())

    def has_best_name(self, field: str) -> bool:
        """Say whether the user named the field's column, or its header fits the first of the field's patterns."""
        return field in self.column and (
            self.is_named(field) or any(map(bool, columns.by_pattern([self.header(field)], field)[:1]))
        )

    def drop(self, *fields: str) -> None:
        """Take these fields from their columns, which then count as unused. Those that the user named stay."""
        for field in fields:
            if not self.is_named(field):
                self.column.pop(field, None)

    def move(self, field: str, other: str) -> None:
        """Let the column of one field hold the `other` instead."""
        index = self.column.pop(field)
        self._candidates[other] = [index, *self.columns_of(other)] if other in IN_SEVERAL_COLUMNS else [index]
        self.column[other] = index

    def is_in_doubt(self, field: str) -> bool:
        """Say whether the field's column is only a guess, which is dropped if its values do not suit."""
        return self.column.get(field) in self._in_doubt

    def require(self, *fields: str) -> None:
        """Raise an error unless the table has rows and these fields. Their columns are then no longer in doubt."""
        missing = [field for field in fields if field not in self.column]
        if undecided := [field for field in missing if len(self._candidates.get(field, ())) > 1]:
            raise self._ambiguity(undecided[0])
        if missing:
            raise self._lack_of(missing)
        self._in_doubt -= {self.column[field] for field in fields}
        if not self.rows:
            raise self.fault("no rows follow the header; add them")

    def _lack_of(self, fields: Sequence[str]) -> Exception:
        """Return the error for fields that have no column."""
        headers = listed(map(shown, self.headers), 20)
        reasons = "".join(f"; {shown(self.headers[at])}: {why}" for at, why in self._reasons.items())
        flags = " ".join(self.naming.format(field, "HEADER") for field in fields)
        mend = f"say which with {flags}" if self.naming else f"use the header {listed(map(repr, fields))}"
        return self.fault(
            f"no column was recognised as the {' or the '.join(fields)} (the headers are {headers}{reasons}); {mend}"
        )

    def trust_all(self) -> None:
        """Take every column out of doubt, so that a fault in any is an error."""
        self._in_doubt.clear()

    def row_numbers(self) -> list[int]:
        """Return [0] if the first column is unnamed and only counts the rows, as pandas writes it, or else []."""
        if self.headers[0] not in ("", "Unnamed: 0") or not self.rows:
            return []
        first = name_of(self.rows[0].cells[0])
        counts = first in ("0", "1") and all(
            name_of(row.cells[0]) == str(number) for number, row in enumerate(self.rows, int(first))
        )
        return [0] if counts else []

    def _column_name(self, index: int) -> str:
        return "".join(self.headers[index : index + 1]) or f"unnamed {index + 1}"

    def fault(self, problem: str, number: int | None = None) -> Exception:
        """Return the exception for a problem of the whole table, placed at its header or at the row `number`."""
        if self._doubtful:
            return UnusablePart((self.sheet.title, None), problem)
        return InputError(f"{self.place if number is None else self.sheet.place(number)}: {problem}")

    def error(self, row: TableRow, field: str | int | None, problem: object) -> Exception:
        """Return the exception for a problem in a row or cell, which is `UnusablePart` if that is in doubt."""
        index = self.column[field] if isinstance(field, str) else field
        reason = f"{self.sheet.counted_in} {row.number}: {problem}"
        if index is not None and index in self._in_doubt:
            return UnusablePart((self.sheet.title, self.headers[index]), reason)
        if self._doubtful:
            return UnusablePart((self.sheet.title, None), reason)
        return self._refusal(row, index, problem)

    def misjudged(self, row: TableRow, field: str, problem: str) -> Exception:
        """Return the exception that has the file read again without a field's column, unless the user named that."""
        if not self.is_named(field):
            self._in_doubt.add(self.column[field])
        return self.error(row, field, problem)

    def _refusal(self, row: TableRow, index: int | None, problem: object) -> InputError:
        """Return an `InputError` that names the row and the column, whether or not that is in doubt."""
        column = "" if index is None else f", column {shown(self.headers[index] or index + 1)}"
        if "is not a" in str(problem) and self.naming and index is not None and str(row.cells[index]).isalpha():
            for field in (field for field in ("weight", *self.options.values) if self.column.get(field) == index):
                problem = f"{problem}, or say what it means with {meanings.HOW_TO_SAY.format(field)}"
                break
        return InputError(f"{self.sheet.place(row.number)}{column}: {problem}")

    def has(self, row: TableRow, field: str) -> bool:
        """Say whether the table has this field, and the row has a value for it."""
        return field in self.column and row.cells[self.column[field]] != ""

    def text(self, row: TableRow, field: str) -> str:
        """Return a row's cell as a text, which is empty if the table lacks the field."""
        return name_of(row.cells[self.column[field]]) if field in self.column else ""

    def report_usage(self, used: Collection[int] = ()) -> None:
        """Record which column became which field, and all that holds data and was not used.

        `used` has the columns that the caller read although they hold no field.
        """
        sheet, diagnostics = self.sheet, self.diagnostics
        read = self._meanings()
        diagnostics.is_read_anew |= self._differs_from_release()
        if sheet.note:
            diagnostics.note(sheet, sheet.note)
        if read:
            said = (f"{self.headers[index]!r} is {read[index]}" for index in sorted(read))
            diagnostics.note(sheet, f"columns: {', '.join(said)}")
        with_data = {index for row in self.rows for index, cell in enumerate(row.cells) if cell != ""}
        unused = sorted(with_data.difference(read, used, self.row_numbers()))
        diagnostics.leave_columns(sheet, {self._column_name(at): self._why_unused(at) for at in unused})
        diagnostics.leave_rows(sheet, [number for number, _ in self.rows_above], "text above the header")
        diagnostics.leave_rows(sheet, self._comments, "comments")
        hidden = [row.number for row in self.rows if row.number in sheet.hidden_rows]
        diagnostics.assume_of_rows(sheet, hidden, "hidden rows count like the others")
        if sheet.errors_undetectable:
            remark = "empty cells may hold errors such as #N/A, which only xlsx and ods files show"
            diagnostics.assume_of_rows(sheet, self._rows_with_gaps([*read, *used]), remark)

    def _why_unused(self, index: int) -> str:
        """Return what the warning says of an unused column, which is nothing if its header is unknown."""
        lacks_weight = self.naming and "weight" in self.fields and "weight" not in self.column
        if lacks_weight and index not in self._barred and meanings.PRIORITY.search(self._column_name(index)):
            words = (row.cells[index] for row in self.rows)
            if word := next((cell for cell in words if isinstance(cell, str) and cell.isalpha()), None):
                return f"for weights, give each word a value, as in --value weight:{word[:30]}=2"
        return self._reasons.get(index, "")

    def _differs_from_release(self) -> bool:
        """Say whether a column is read that release 2 left unused, or a field has another column than it had."""
        released = {index for own in self._released.values() for index in own}
        return any(
            index not in released or index not in self._released.get(field, [index])
            for field, index in self.column.items()
            if field in self._candidates
        )

    def _meanings(self) -> dict[int, str]:
        """Return the field of each column that has one."""
        return {index: field for field in self.column for index in self.columns_of(field)}

    def _rows_with_gaps(self, read: Sequence[int]) -> list[int]:
        """Return the numbers of the rows that are empty, or have an empty cell in a column that was read."""
        present = {number for number, _ in self.sheet.rows}
        empty = [number for number in range(self.header_number, max(present)) if number not in present]
        return [*empty, *(row.number for row in self.rows if any(row.cells[index] == "" for index in read))]


def _is_mass(label: str) -> bool:
    """Say whether a column called "weight" is in kilograms or the like."""
    return columns.is_certain(label, "weight") and columns.measures_something_else(label, "weight")
