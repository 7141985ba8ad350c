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
        ("l,a,#ff0000\n2,b,#00ff00\n", ["line 1", "'l'"]),
        ("1.5,a\n2,b\n", ["line 1", "'1.5'"]),
        ("1 a 1 2 3 0\n1 b 1 2 3 0\n", ["line 2", "twice"]),
        ("Dear reader\n", ["no line", "label"]),
        ("PK\u{3}\u{4}\0\0\0\u{8}\0", ["binary", "CSV"]),
    ] {
        let message = try_read(text).unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

const LUNG: Option<[u8; 3]> = Some([220, 216, 20]);

/// Asserts that each table has just label 7, with this name and colour.
fn assert_all_read(texts: &[&str], name: &str, color: Option<[u8; 3]>) {
    for text in texts {
        let found = try_read(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(found, [(7, Some(name.into()), color)], "{text}");
    }
}

#[test]
fn no_separator_or_mark_stays_in_a_name() {
    let coloured = [
        "7, Left lung, 220, 216, 20",
        "7 , Left lung , 220 , 216 , 20",
        "7; Left lung; 220; 216; 20",
        "7, \"Left lung\", #dcd814",
        "7: Left lung, 220, 216, 20",
        "7: Left lung #dcd814",
        "7 Left lung, 220, 216, 20",
        "7 Left lung 220,216,20",
        "7 Left lung 220\t216\t20\t0",
        "Label name list\n7 Left lung 220 216 20 0",
        "7 Left lung 220 216 20 0 # a note",
        "7,Left lung,220,216,20,a note",
        "id, name, r, g, b\n7, Left lung, 220, 216, 20",
        "| id | name | color |\n|---|:--|---|\n| 7 | Left lung | #dcd814 |",
        "#No.\tLabel Name:\t\tR\tG\tB\tA\n7\tLeft lung  220 216 20 0",
        "No.\tName\t\tR\tG\tB\tA\n7\tLeft lung\t220\t216\t20\t0",
        "No.\tName\tR\tG\tB\n7\tLeft lung\t\t220\t216\t20",
        "No. Label Name: R G B A\n7 Left lung 220 216 20 0",
    ];
    assert_all_read(&coloured, "Left lung", LUNG);
    let plain = [
        "7: Left lung",
        "7:Left lung",
        "7 : Left lung",
        "7=Left lung",
        "7 - Left lung",
        "7. Left lung",
        "7) Left lung",
        "7, Left lung",
        "7\t\tLeft lung",
        "7 , Left lung",
        "7: 'Left lung',",
        "labels:\n  7: \"Left lung\"",
    ];
    assert_all_read(&plain, "Left lung", None);
    assert_all_read(&["7: Lung, left: upper", "7 Lung, left: upper"], "Lung, left: upper", None);
}

#[test]
fn known_titles_are_used_beside_unknown_ones() {
    let texts = [
        "index,label_id,region_name\n1,7,Left lung",
        "id,hemisphere,region_name\n7,L,Left lung",
        "id,region_name,x,y,z\n7,Left lung,10,20,30",
        "id region_name x y z\n7 Left lung 10 20 30",
        "# id name x y z\n7 Left lung 10 20 30",
        "id,network,roi_name,weight\n7,Visual,Left lung,3",
        "id,Bezeichnung,u,v,w\n7,Left lung,10,20,30",
        "Kennung;Bezeichnung\n7;Left lung",
        ",id,name\n0,7,Left lung",
        "index,id,name\n0,7,Left lung",
        "name,voxels,label\nLeft lung,1200,7",
        "index,label\n7,Left lung",
        "Name,My atlas\nVersion,2\nid,name\n# a note\n7,Left lung",
        "index\tname\tabbreviation\tcolor\tmapping\n7\tLeft lung\tLL\tn/a\t2",
        "id,name,r,g,b\n7,Left lung,NA,NA,NA",
        "LabelValue,Category_CodeMeaning,Type_CodeValue,Type_CodeMeaning\n7,Organ,44029006,Left lung",
    ];
    assert_all_read(&texts, "Left lung", None);
}

#[test]
fn colours_are_read_as_people_write_them() {
    let colors = [
        "red",
        "Red",
        "#f00",
        "#F00F",
        "FF0000",
        "0xff0000",
        "#ff000080",
        "255 0 0",
        "\"255,0,0\"",
        "rgb(255, 0, 0)",
        "\"rgba(255, 0, 0, 0.5)\"",
        "rgb(100% 0% 0%)",
        "hsl(0 100% 50%)",
        "[255, 0, 0]",
        "\"(1.0, 0.0, 0.0)\"",
        "1 0 0",
    ];
    for color in colors {
        let texts =
            [format!("id,name,colour\n7,Left lung,{color}"), format!("7,Left lung,{color}")];
        // Without a title, `1 0 0` could as well be the end of a name.
        let texts = &[&*texts[0], &*texts[1]][..if color.ends_with(" 0") { 1 } else { 2 }];
        assert_all_read(texts, "Left lung", Some([255, 0, 0]));
    }
    let some = try_read("1 left lobe\n2 b #00f\n3 c\n").unwrap();
    assert_eq!(
        some[..2],
        [(1, Some("left lobe".into()), None), (2, Some("b".into()), Some([0, 0, 255]))]
    );
    let mixed = try_read("index\tname\tcolor\n1\tnucleus red\t\n2\tn/a\t#00f\n").unwrap();
    assert_eq!(mixed, [(1, Some("nucleus red".into()), None), (2, None, Some([0, 0, 255]))]);
}

#[test]
fn a_tissue_type_after_freesurfers_colour_is_no_part_of_it() {
    let text = "#ctTType 0 unknown 0 0 0 0\n7 Lung 220 216 20 0 3\n";
    assert_all_read(&[text], "Lung", LUNG);
}

#[test]
fn both_versions_of_nnunets_dataset_are_read() {
    let texts = [
        r#"{"name": "Task", "labels": {"0": "background", "7": "Left lung"}, "numTraining": 3}"#,
        r#"{"channel_names": {"0": "CT"}, "labels": {"background": 0, "Left lung": 7}}"#,
        r#"{"labels": {"background": "0", "Left lung": "7"}}"#,
        r#"{"labels": {"Left lung": [7]}}"#,
        r#"{"7": "Left lung"}"#,
    ];
    assert_all_read(&texts, "Left lung", None);
    let regions =
        try_read(r#"{"labels": {"whole": [1, 2, 3], "core": [2, 3], "rim": 3}}"#).unwrap();
    let names = Vec::from_iter(regions.into_iter().map(|(_, name, _)| name.unwrap()));
    assert_eq!(names, ["whole without core", "core without rim", "rim"]);
}

#[test]
fn what_is_ambiguous_is_refused_with_the_column() {
    for (text, words) in [
        ("index,id,name\n1,7,a\n2,9,b\n", ["'index'", "'id'"]),
        ("index,key,name\n1,7,a\n2,9,b\n", ["'index'", "'key'"]),
        ("first,second,name\n1,7,a\n", ["'first'", "'second'"]),
        ("name,volume\na,1200\n", ["'volume'", "'label'"]),
        ("id,lobe,gyrus\n1,a,b\n", ["'lobe'", "'gyrus'"]),
        ("id,name,r,g\n1,a,3,4\n", ["'r'", "'g'"]),
        ("id,x,y,z\n1,10,20,30\n", ["line 1", "'name'"]),
        ("id,name\n1,lobe, upper\n", ["line 2", "quotes"]),
        ("id,name,color\n1,a,16711680\n", ["'color'", "16711680"]),
        ("id,name,color\n1,a,255\n", ["'color'", "255"]),
        ("id,name,color\n1,a,rgb(300 0 0)\n", ["'color'", "300"]),
        ("id,name,r,g,b\n1,a,0.5,0,0\n2,b,255,0,0\n", ["line 2", "'r'"]),
        ("0,7,lung\n1,9,liver\n", ["column 2", "column 3"]),
        ("1,L,lung\n2,L,kidney\n", ["column 2", "column 3"]),
        ("1,lung,12.5,20,30\n", ["column 3", "12.5"]),
        ("1, lung, 12, 300, 30\n", ["column 4", "300"]),
        ("1 lung -12 20 30\n", ["column 3", "-12"]),
        ("1,lung\n2,liver\n3,lobe, upper\n", ["line 3", "quotes"]),
        ("1 Rib 1 255 0 0\n2 Rib 2 0 255 0\n", ["column 3", "quotes"]),
        (r#"{"labels": {"a": 1, "b": 1}}"#, ["'a'", "'b'"]),
        (r#"{"labels": {"a": 1.5}}"#, ["'a'", "1.5"]),
        (r#"{"labels": [1, 2]}"#, ["no object", "'labels'"]),
        ("{\"labels\": {\n\"a\": 1,}}", ["JSON", "line 2"]),
    ] {
        let message = try_read(text).expect_err(text).to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}
