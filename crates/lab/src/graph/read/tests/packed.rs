//! Compressed files and archives.

use std::io::Write;

use flate2::{Compression, write::DeflateEncoder, write::GzEncoder};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use super::*;

const PAW: &[u8] = b"1 2\n1 3\n2 3\n3 4\n";

/// `PAW`, packed with xz. The library's encoder is not built.
const XZ: &[u8] = b"\xfd\x37\x7a\x58\x5a\x00\x00\x04\xe6\xd6\xb4\x46\x02\x00\x21\x01\x16\x00\x00\x00\x74\x2f\
    \xe5\xa3\x01\x00\x0f\x31\x20\x32\x0a\x31\x20\x33\x0a\x32\x20\x33\x0a\x33\x20\x34\x0a\x00\
    \x0c\xc3\x3f\x4f\x6e\xfe\x88\xff\x00\x01\x28\x10\xe5\x0b\x6c\x60\x1f\xb6\xf3\x7d\x01\x00\
    \x00\x00\x00\x04\x59\x5a";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::best());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut packer = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Uncompressed)
}

fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for &(name, bytes) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut packed = Vec::new();
    let mut archive = rawzip::ZipArchiveWriter::new(&mut packed);
    for &(name, bytes) in files {
        let file = archive.new_file(name).compression_method(rawzip::CompressionMethod::DEFLATE);
        let (mut entry, config) = file.start().unwrap();
        let mut writer = config.wrap(DeflateEncoder::new(&mut entry, Compression::none()));
        writer.write_all(bytes).unwrap();
        let (encoder, descriptor) = writer.finish().unwrap();
        encoder.finish().unwrap();
        entry.finish(descriptor).unwrap();
    }
    archive.finish().unwrap();
    packed
}

#[test]
fn every_packing_gives_the_same_graph() {
    let (start, end) = PAW.split_at(6);
    for packed in [
        XZ.to_vec(),
        [bzip2(start), bzip2(end)].concat(),
        [b"\x50\x2a\x4d\x18\x01\0\0\0?".to_vec(), zstd(start), zstd(end)].concat(),
        zip(&[("readme.html", b"<p>"), ("__MACOSX/._paw.txt", b"\0"), ("paw.txt", PAW)]),
        zip(&[("nodes.csv", b"1,Ann"), ("paw_edges.csv", PAW), ("target.csv", b"1,0")]),
        bzip2(&tar(&[("paw/README.paw", b"A paw"), ("paw/meta.paw", b"a: b"), ("paw/out.paw", PAW)])),
        gzip(&tar(&[("paw.txt.gz", &gzip(PAW))])),
    ] {
        assert_eq!(graph(packed), paw());
    }
}

#[test]
fn an_archive_of_several_graphs_asks_which() {
    let files: [(&str, &[u8]); 2] = [("set/a.edges", b"1 2"), ("set/b.edges", PAW)];
    let member = |name: &str| with(|options| options.member = Some(name.into()));
    for packed in [zip(&files), tar(&files)] {
        refused(&packed, "the archive holds `set/a.edges`, `set/b.edges`", "--member");
        let loaded = read(&packed[..], &member("b.edges")).unwrap();
        assert!(loaded.graph == paw() && loaded.reading.contains("`set/b.edges`"));
        assert!(read(&packed[..], &member("c.edges")).unwrap_err().to_string().contains("has no `c.edges`"));
    }
    refused(zip(&[("[Content_Types].xml", b"<Types/>")]), "", "workbook");
}

#[test]
fn damaged_packing_is_never_read_as_another_graph() {
    for mut packed in [zip(&[("paw.txt", PAW)]), zstd(PAW), XZ.to_vec()] {
        refused(&packed[..packed.len() - 5], "", "cut short");
        let edge = packed.windows(3).position(|bytes| bytes == b"3 4").unwrap();
        packed[edge + 2] = b'5';
        refused(packed, "", "damaged");
    }
    refused(&tar(&[("paw.txt", PAW)])[..520], "", "cut short");
}

#[test]
fn a_file_that_swells_without_end_is_refused() {
    let swollen = gzip(&vec![b'\n'; 4 << 20]).repeat(1000);
    for packed in [gzip(&swollen), tar(&[("edges.gz", &swollen)])] {
        refused(packed, "the file unpacks past the limit", "unpack it first");
    }
    refused(gzip(&gzip(&gzip(&gzip(PAW)))), "", "limit of 3");
}
