"""The bytes of a file in each format that the command reads."""

import csv
import io

import numpy as np
import openpyxl
import xlwt


def written(save, *arguments, **keywords):
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


def delimited(rows, separator=",", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def old_workbook(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if cell is not None:
                sheet.write(i, j, cell)
    return written(book.save)


def arff(attributes, rows):
    head = "".join(f"@attribute '{name}' {kind}\n" for name, kind in attributes.items())
    data = [["?" if cell is None else repr(cell) for cell in row] for row in rows]
    body = "".join(",".join(row) + "\n" for row in data)
    return f"% One, two, three, four\n@relation drawn\n\n{head}@data\n{body}"


def octave(**matrices):
    text = "# Created by Octave 8.4.0\n"
    for name, X in matrices.items():
        text += f"# name: {name}\n# type: matrix\n# rows: {len(X)}\n# columns: {X.shape[1]}\n"
        text += written(np.savetxt, X).decode().replace("nan", "NA") + "\n\n"
    return text
