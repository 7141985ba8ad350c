//! Tables of the labels' names and colours, however they were saved.

use quickmarch::{Error, io};

type Rows = Vec<(i128, Option<String>, Option<[u8; 3]>)>;

fn try_read(bytes: impl AsRef<[u8]>) -> Result<Rows, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let table = io::read_label_table(&file)?.into_iter().filter(|(label, _)| *label != 0);
    Ok(table.map(|(label, entry)| (label, entry.name, entry.color)).collect())
}

fn rows(names: [&str; 2]) -> Rows {
    vec![
        (1, Some(names[0].into()), Some([255, 0, 51])),
        (17, Some(names[1].into()), Some([0, 102, 204])),
    ]
}

#[test]
fn each_programs_form_is_read() {
    let plain = ["Großhirn", "Area_4"];
    let spaced = ["left lobe, upper", "Area 4"];
    for (text, names) in [
        (
            "# Color table file\n# 3 values\n0 Background 0 0 0 0\n1 Großhirn 255 0 51 255\n17 Area_4 0 102 204 255\n",
            plain,
        ),
        (
            "#No. Label Name:   R   G   B   A\n\n0   Unknown   0 0 0 0\n1   Großhirn   255 0 51 0\n# more\n17\tArea_4  0 102 204 0",
            plain,
        ),
        (
            "# IDX -R- -G- -B- -A-- VIS MSH LABEL\n 0 0 0 0 0 0 0 \"Clear Label\"\n 1 255 0 51 1 1 1 \"left lobe, upper\"\n 17 0 102 204 0.5 1 0 \"Area 4\"\n",
            spaced,
        ),
        (
            "LabelValue,Name,Color_R,Color_G,Color_B,Color_A\n1,\"left lobe, upper\",255,0,51,255\n17,Area 4,0,102,204,255\n",
            spaced,
        ),
        (
            "My atlas\n\nName;ID;Colour\nleft lobe, upper;1;#FF0033\nArea 4;17,00;#0066cc\n;;\n",
            spaced,
        ),
        ("index\tname\tcolor\n1\tleft lobe, upper\t#ff0033\n17\tArea 4\t#0066cc\n", spaced),
        ("color,name,label\n#ff0033,Großhirn,1E+00\n# a note\n#0066cc,Area_4,1.7000e+01\n", plain),
        ("1,Großhirn,255,0,51\n17,Area_4,0,102,204\n", plain),
        ("id;r;g;b;name\n1;1,0;0;0,2;Großhirn\n17;0;0,4;0,8;Area_4\n", plain),
    ] {
        let utf16 = |text: &str| -> Vec<u8> {
            [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
        };
        let latin: Vec<_> = text.chars().map(|letter| letter as u8).collect();
        let ends = ["\n", "\r\n", "\r"].map(|end| text.replace('\n', end).into_bytes());
        for bytes in ends.into_iter().chain([utf16(text), latin, format!("\u{feff}{text}").into()])
        {
            assert_eq!(
                try_read(&bytes).unwrap(),
                rows(names),
                "{}",
                String::from_utf8_lossy(&bytes)
            );
        }
    }
}

#[test]
fn a_table_may_have_only_names_or_only_colours() {
    let large = i128::from(u64::MAX);
    let names = try_read(format!("label,name\n-3,007\n{large},\"a \"\"b\"\"\"\n")).unwrap();
    assert_eq!(names, [(-3, Some("007".into()), None), (large, Some("a \"b\"".into()), None)]);
    assert_eq!(try_read("5 10 20 30\n").unwrap(), [(5, None, Some([10, 20, 30]))]);
}

#[test]
fn a_faulty_table_is_refused_with_the_line_and_the_cause() {
    for (text, words) in [
        ("id,name,r,g,b\n1,a,1,2,3\n2,b,1,256,3\n", ["line 3", "256"]),
        ("id,name,color\n1,a,#ff0000\n2,b,reddish\n", ["line 3", "reddish"]),
        ("id,name\n1,a\n2.5,b\n", ["line 3", "2.5"]),
        ("id;name\n1;a\n1.000;b\n", ["line 3", "1.000"]),
        ("id,name\n1,a\n8.64E+17,b\n", ["line 3", "8.64E+17"]),
        ("1 a 1 2 3 0\n1 b 1 2 3 0\n", ["line 2", "twice"]),
        ("Dear reader\n", ["no line", "label"]),
        ("PK\u{3}\u{4}\0\0\0\u{8}\0", ["binary", "CSV"]),
    ] {
        let message = try_read(text).unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}
