// CSV, as we write it and as a spreadsheet saves it again.

// The apostrophe keeps a spreadsheet from running a name, and is taken off when it is read.
const csvField = (value) => `"${String(value).replace(/^[-=+@']/, "'$&").replaceAll('"', '""')}"`;
export const unguarded = (text) => text.replace(/^'(?=[-=+@'])/, "");

export function csvFile(header, rows) {
  const lines = [header.join(","), ...rows.map((row) => row.map(csvField).join(","))];
  return new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
}

export function decoded(bytes) {
  const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  try {
    return new TextDecoder(marked ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

// One line's fields, or null if its quotes are not well formed.
export function fieldsOf(line, delimiter) {
  const field = new RegExp(` *(?:"((?:[^"]|"")*)" *|([^" ${delimiter}][^${delimiter}]*|))(${delimiter}|$)`, "y");
  const fields = [];
  for (let match; (match = field.exec(line)); ) {
    fields.push((match[1]?.replaceAll('""', '"') ?? match[2]).trim());
    if (!match[3]) return fields;
  }
  return null;
}
