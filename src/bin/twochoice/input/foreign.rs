//! Names the files that are mistaken for text.

use super::compression::Compression;

/// What an input that begins with `start` is and what to do about it, if no reader takes it.
pub fn refusal(start: &[u8], extension: Option<&str>) -> Option<String> {
    // Some signatures are plain letters, with which a key may begin too.
    let fault = std::str::from_utf8(start).err();
    if fault.and_then(|fault| fault.error_len()).is_none() && !start.contains(&0) {
        return None;
    }
    let compressed =
        |name, command| format!("the file is compressed with {name}; pipe it through {command}");
    let spreadsheet = |kind| format!("the file is {kind} spreadsheet; save its sheet as CSV");
    let archive = |kind| format!("the file is a {kind} archive; unpack it first");
    let other = |kind| format!("the file is {kind}, not text; export its data as CSV");
    let holds = |part: &str| memchr::memmem::find(start, part.as_bytes()).is_some();
    if let Some(compression) = Compression::of(start) {
        let program = compression.program();
        return Some(format!(
            "the file is compressed twice, first with {program}; decompress it once yourself"
        ));
    }
    Some(match (start, extension) {
        ([0xfd, b'7', b'z', b'X', b'Z', 0, ..], _) => compressed("xz", "xz -dc"),
        ([b'B', b'Z', b'h', b'1'..=b'9', ..], _) => compressed("bzip2", "bzip2 -dc"),
        ([4, 0x22, 0x4d, 0x18, ..] | [2, 0x21, 0x4c, 0x18, ..], _) => compressed("lz4", "lz4 -dc"),
        ([0x5d, 0, 0, ..], _) if !holds("\n\0") => compressed("lzma", "xz -dc --format=lzma"),
        ([b'L', b'Z', b'I', b'P', 0 | 1, ..], _) => compressed("lzip", "lzip -dc"),
        ([0x89, b'L', b'Z', b'O', ..], _) => compressed("lzop", "lzop -dc"),
        ([0x1f, 0x9d, ..], _) => compressed("compress (.Z)", "gzip -dc"),
        ([0xff, 6, 0, 0, b's', b'N', ..], _) => compressed("snappy", "snzip -dc"),
        ([0x78, 0x9c | 0xda, ..], _) | (_, Some("zz" | "zlib")) => compressed("zlib", "pigz -dcz"),
        // It has no signature.
        (_, Some("br")) => compressed("brotli", "brotli -dc"),
        ([b'P', b'K', 3 | 5, 4 | 6, ..], _) => match extension {
            _ if holds("opendocument.spreadsheet") => spreadsheet("an OpenDocument (.ods)"),
            Some("xlsx" | "xlsm" | "xlsb") => spreadsheet("an Excel (.xlsx)"),
            Some("numbers") => spreadsheet("a Numbers"),
            Some("zip") => archive("zip"),
            _ => "the file is a zip archive or a spreadsheet (.xlsx); unpack it, or save its \
                  sheet as CSV"
                .to_owned(),
        },
        ([0xd0, 0xcf, 0x11, 0xe0, ..], _) => spreadsheet("an Excel (.xls)"),
        ([b'7', b'z', 0xbc, 0xaf, ..], _) => archive("7z"),
        ([b'R', b'a', b'r', b'!', 0x1a, ..], _) => archive("rar"),
        _ if matches!(start.get(256..262), Some(b"\0ustar")) => archive("tar"),
        _ if start.starts_with(b"SQLite format 3\0") => other("an SQLite database"),
        _ if start.starts_with(b"PAR1\x15") => other("in the Parquet format"),
        _ if start.starts_with(b"%PDF-") => other("a PDF document"),
        _ => return None,
    })
}
