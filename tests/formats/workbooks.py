"""Workbooks made from rows, and short views of what `load` gives."""

import io
import warnings
from datetime import datetime, time

import xlsxwriter
import xlwt
from odf import opendocument, table, text

import dsga_sim


def loaded(target, **options):
    """Return the scenario that `load` gives, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario = dsga_sim.load(target, **options)
    return scenario, "\n".join(str(each.message) for each in caught)


def grid(text):
    """Return rows from "a,b/1,2", with numbers as numbers."""
    return [
        [float(cell) if cell.replace(".", "", 1).isdigit() else cell for cell in row.split(",")]
        for row in text.split("/")
    ]


def routes(target, **options):
    """Return the pairs of machine and time of each job that `load` gives."""
    return {
        job.name: [option[:2] for step in job.route for option in step]
        for job in dsga_sim.load(target, **options).shop.jobs
    }


def xlsx(hidden=(), **grids):
    """Return an xlsx file with a sheet for each keyword, whose value is rows or a text for `grid`."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        formats = {
            datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm"}),
            time: book.add_format({"num_format": "h:mm"}),
        }
        for name, rows in grids.items():
            sheet = book.add_worksheet(name)
            if name in hidden:
                sheet.hide()
            for number, row in enumerate(grid(rows) if isinstance(rows, str) else rows):
                for column, cell in enumerate(row):
                    sheet.write(number, column, cell, formats.get(type(cell)))
    return output.getvalue()


def xls(rows):
    """Return an xls file with one sheet."""
    book, output = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Jobs")
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(number, column, cell)
    book.save(output)
    return output.getvalue()


def ods(rows, repeated=1):
    """Return an ods file with one sheet, in which each row is `repeated` so many times."""
    book, sheet, output = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Jobs"), io.BytesIO()
    for cells in rows:
        sheet.addElement(row := table.TableRow(numberrowsrepeated=repeated))
        for cell in cells:
            row.addElement(
                element := table.TableCell(valuetype="string")
                if isinstance(cell, str)
                else table.TableCell(valuetype="float", value=cell)
            )
            element.addElement(text.P(text=str(cell)))
    book.spreadsheet.addElement(sheet)
    book.write(output)
    return output.getvalue()
