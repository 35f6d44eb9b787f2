"""Spreadsheets in the formats that rfwalk only reads. `cells` maps a row and a column, from 0, to a value."""

import struct
import zipfile

import xlwt

_OFFICE = "urn:oasis:names:tc:opendocument:xmlns"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def save_zip(path, members):
    """A member is text, bytes, or an iterable of blocks."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            with archive.open(name, "w") as member:
                for block in [content] if isinstance(content, str | bytes) else content:
                    member.write(block.encode() if isinstance(block, str) else block)


def _relations(**targets):
    links = "".join(
        f'<Relationship Id="{kind}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()
    )
    return f"<Relationships>{links}</Relationships>"


def save_raw_xlsx(path, rows_xml, strings_xml="<sst/>"):
    sheets = '<sheets><sheet name="walk" sheetId="1" r:id="worksheet"/></sheets>'
    save_zip(
        path,
        {
            "_rels/.rels": _relations(officeDocument="xl/workbook.xml"),
            "xl/workbook.xml": f'<workbook xmlns:r="{_RELATIONS}">{sheets}</workbook>',
            "xl/_rels/workbook.xml.rels": _relations(worksheet="worksheets/sheet1.xml"),
            "xl/sharedStrings.xml": strings_xml,
            "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows_xml}</sheetData></worksheet>",
        },
    )


def save_xls(path, cells):
    book = xlwt.Workbook()
    sheet = book.add_sheet("walk")
    for (row, column), value in cells.items():
        sheet.write(row, column, value)
    book.save(path)


def _by_row(cells):
    rows = {}
    for (row, column), value in sorted(cells.items()):
        rows.setdefault(row, {})[column] = value
    return rows


def save_ods(path, cells, *, repeated=1):
    """As LibreOffice does, it writes a run of empty cells or rows once, with a count."""

    def empty_rows(count):
        return f'<table:table-row table:number-rows-repeated="{count}"><table:table-cell/></table:table-row>'

    body, next_row = "", 0
    for row, values in _by_row(cells).items():
        body += empty_rows(row - next_row) * (row > next_row)
        body += f'<table:table-row table:number-rows-repeated="{repeated}">'
        next_row, next_column = row + 1, 0
        for column, value in values.items():
            if column > next_column:
                body += f'<table:table-cell table:number-columns-repeated="{column - next_column}"/>'
            kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
            body += f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"
            next_column = column + 1
        body += '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    spaces = " ".join(f'xmlns:{name}="{_OFFICE}:{name}:1.0"' for name in ("office", "table", "text"))
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="walk">{body}{empty_rows(1_048_000)}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    save_zip(path, {"mimetype": mimetype, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def _record(kind, data=b""):
    """A record of MS-XLSB, of under 128 bytes."""
    return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(data)]) + data


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def save_xlsb(path, cells):
    last_row, last_column = map(max, zip(*cells, strict=True))
    sheet = _record(129) + _record(148, struct.pack("<4I", 0, last_row, 0, last_column)) + _record(145)
    for row, values in _by_row(cells).items():
        sheet += _record(0, struct.pack("<I13x", row))
        for column, value in values.items():
            kind, data = (6, _wide(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
            sheet += _record(kind, struct.pack("<I4x", column) + data)
    bundle = _record(156, struct.pack("<2I", 0, 1) + _wide("worksheet") + _wide("walk"))
    save_zip(
        path,
        {
            "_rels/.rels": _relations(officeDocument="xl/workbook.bin"),
            "xl/workbook.bin": _record(131) + _record(143) + bundle + _record(144) + _record(132),
            "xl/_rels/workbook.bin.rels": _relations(worksheet="worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": sheet + _record(146) + _record(130),
        },
    )
