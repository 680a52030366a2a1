//! Logs, as instruments, simulators and spreadsheets write them.

use super::super::detect;
use super::super::error::Fault;
use super::super::tabular::{Input, Keys, Log, Need};
use super::check_error;
use super::writers::{gzip, utf16};

/// The inputs are `u`, and `heat_flux`, which is not read.
pub fn inputs(need: Need) -> [Input<'static>; 2] {
    [("u", need), ("heat_flux", Need::Ignored)].map(|(name, need)| Input {
        name,
        alias: name,
        need,
    })
}

pub fn read(file: impl AsRef<[u8]>, keys: &Keys) -> Result<Log, Fault> {
    detect::log(file.as_ref(), &inputs(Need::Required), keys)
}

/// Checks the times and the input `u` of a log, and returns its notes.
#[track_caller]
pub fn check(file: impl AsRef<[u8]>, keys: &Keys, times: &[f64], u: &[f64]) -> String {
    let text = file.as_ref().escape_ascii().to_string();
    let log = read(&file, keys).unwrap_or_else(|fault| panic!("{text}: {fault}"));
    assert_eq!((&log.times[..], log.columns[0].as_deref()), (times, Some(u)), "{text}");
    log.notes.join("\n")
}

#[test]
fn ordinary_logs_give_what_a_clean_one_does() {
    for text in [
        "t,u\n0,1.5\n0.5,-2",
        "2024 run, u over t\n\nu;t\nV;s\n1,5;0\n-2;0,5\n;\n",
        "\u{feff}\"t\"\t\"u\"\r\n0\t1,5\r\n0,5\t-2\r\n",
        "# t u\n0 1.5\n0.5 -2\n",
        "t, u,\n# t in seconds\n0, 1.5,\n0.5, -2, # late\n",
        ",t,u\n0,0,1.5\n1,0.5,-2\n",
        "#,t,u\n0,0,1.5\n1,0.5,-2\n",
        // Names.
        "Time [s],u [W]\n0,1.5\n0.5,-2",
        "TIME,U\n0,1.5\n0.5,-2",
        "Time [s] U (W)\n0 1.5\n0.5 -2",
        "time_s,u_W,u_set\n0,1.5,7\n0.5,-2,7",
        "Zeit in s;U / V\n0;1,5\n0,5;-2",
        "T,u\n0,1.5\n0.5,-2",
        "T,time,U,u\n300,0,7,1.5\n301,0.5,7,-2",
        "t [°C],Elapsed Time (s),u\n20,0,1.5\n21,0.5,-2",
        "Date,2024-01-01\nTime,10:00:00\nRate,2\n\nTime,u\n0,1.5\n0.5,-2",
        "% Time (s)   Heat flow (W)   u (W)\n0  7  1.5\n0.5  7  -2",
        "(\"Time Step\" \"u\" \"flow-time\")\n1 1.5 0\n2 -2 0.5",
        "Dauer,T,u\n0,0,1.5\n0.5,1,-2\nEnd of data\n",
        // Units.
        "ms,W\nt,u\n0,1.5\n500,-2",
        "TimeMs,u\n0,1.5\n500,-2",
        "Time,u\n0 sec,1.5\n0.5 sec,-2",
        "t,u\nms,W\n0,1.5\n500,-2",
        "t,u\n[ms],[1/s]\n0,1.5\n500,-2",
        "t,u\n# ms,W\n0,1.5\n500,-2",
        "t,u\n# t in milliseconds\n0,1.5\n500,-2",
        "time/µs,u\n0,1.5\n500000,-2",
        "time_ms,u\n0,1.5\n500,-2",
        "millis,u\n0,1.5\n500,-2",
        // Dates and Unix times.
        "t,u\n1700000000.1,1.5\n1700000000.6,-2",
        "timestamp,u\n1700000000123,1.5\n1700000000623,-2",
        "%time,u\n1700000000123456789,1.5\n1700000000623456789,-2",
        "timestamp,u\n2024-02-29T23:59:59.750Z,1.5\n2024-03-01T01:00:00.25+01:00,-2",
        "timestamp u\n2023-12-31 23:59:59.5 1.5\n2024-01-01 00:00:00 -2",
        "Datum;Zeit;u\n31.01.2024;23:59:59,5;1,5\n01.02.2024;00:00:00;-2",
        "DateTime,u\n1/2/2024 11:59:59.5 AM,1.5\n1/2/2024 12:00:00 PM,-2",
        "time,u\n23:59:59.5,1.5\n00:00:00,-2",
        "time,u\n00:00.0,1.5\n00:00.5,-2",
        "time,u\n0 days 00:00:00,1.5\n0 days 00:00:00.500000,-2",
        "time,u\n31-Jan-2024 23:59:59.5,1.5\n01-Feb-2024 00:00:00,-2",
        "time,u\n31 Jan 2024 23:59:59.5,1.5\n1 Feb 2024 00:00:00,-2",
        "time,u\n20240115100059.5,1.5\n20240115T100100,-2",
        "time,u\n02:59:59:500 CEST,1.5\n02:00:00:000 CET,-2",
        "Total Time,u,Date\n00:00:00,1.5,2024-01-15 23:59:59\n00:00:00.5,-2,2024-01-16 00:00:00",
        // Columns that are not read.
        "t,u,remark\n0,1.5,\"\n0.5,-2,\"",
        "t,u,remark\n0,1.5,valve open\n0.5,-2\n",
        "t,u,remark\n0,1.5,valve open, pump on\n0.5,-2\n",
        "t x u remark\n0 7 1.5 valve open\n0.5 7 -2\n",
        "stamp,t,u,spare,spare\n2024-01-01 00:00:00,0,1.5,,NaN\n?,0.5,-2,7,\"1,5\"",
        "t,heat flux,u\n0,,1.5\n0.5,n/a,-2",
        "t,remark,u\n0,run #2,1.5\n0.5,3\" pipe,-2",
        "t,remark,u\n0,\"a, \"\"b\"\" #1\n7,c\",1.5\n0.5,\"d,-2",
        "timestamp,t,u\n1700000000,0,1.5\n1700000009,0.5,-2",
    ] {
        let encodings = [u16::to_le_bytes, u16::to_be_bytes].map(|order| utf16(text, order));
        for file in [text.into(), gzip(text.as_bytes())].into_iter().chain(encodings) {
            check(file, &Keys::default(), &[0.0, 0.5], &[1.5, -2.0]);
        }
    }
    check(b"t [\xb5s],u,T [\xb0C]\n0,1,2\n5e5,3,4", &Keys::default(), &[0.0, 0.5], &[1.0, 3.0]);
}

#[test]
fn whatever_is_not_taken_to_the_letter_gets_a_note() {
    for (file, end, u, note) in [
        ("t,u\ns,W\n0,1\n2,3", 2.0, 3.0, ""),
        ("t,u\nmin,W\n0,1\n2,3", 120.0, 3.0, "`t` is in `min`, and is converted to seconds"),
        ("t,u\nyr,W\n0,1\n2,3", 2.0, 3.0, "`yr`, which romc does not know"),
        ("t,U (kW)\n0,1\n2,3", 2.0, 3.0, "`u` is the column `U (kW)`, with its numbers as they"),
        ("t,u\n1.7e12,1\n1.700000002e12,3", 2.0, 3.0, "Unix time in ms"),
        ("date,u\n2024-02-28,1\n2024-03-01,3", 172_800.0, 3.0, "counts from the first row"),
        ("date,u\n01/12/2024,1\n01/13/2024,3", 86_400.0, 3.0, "counts from the first row"),
        ("t,u\n0,1\n0.5,\"1,234\"", 0.5, 1234.0, "`1,234` separates thousands"),
        ("t;u\n0;1\n0,5;1.234", 0.5, 1234.0, "`1.234` separates thousands"),
        ("t;u;v\n0;1;0,5\n2;1.234;1", 2.0, 1234.0, "`1.234` separates thousands"),
        ("t;u\n0;1\n2;1.234.567", 2.0, 1_234_567.0, ""),
        ("t;u\n0;1\n2;-1 234,5", 2.0, -1234.5, ""),
        ("t,u\n0,1\n2,1'234.5", 2.0, 1234.5, ""),
        ("t;u\n0;1\n2;1,234", 2.0, 1.234, ""),
    ] {
        let notes = check(file, &Keys::default(), &[0.0, end], &[1.0, u]);
        assert!(notes.contains(note) && notes.is_empty() == note.is_empty(), "{file}: {notes}");
    }
    let notes = check("t,u\n0,1\n1,1\n1,3", &Keys::default(), &[0.0, 1.0, 1.0], &[1.0, 1.0, 3.0]);
    assert!(notes.contains("the time 1 is repeated"), "{notes}");
}

#[test]
fn an_ambiguous_log_names_the_key_that_settles_it() {
    let text = |text: &str| Some(text.to_owned());
    let column = |name: &str| Keys { columns: vec![("u".into(), name.into())], ..Keys::default() };
    for (file, key, keys) in [
        ("x,u\n0,1\n60,3", "time: \"NAME\"", Keys { time: text("x"), ..Keys::default() }),
        (
            "time,elapsed,u\n0,5,1\n60,6,3",
            "time: \"time\"",
            Keys { time: text("time"), ..Keys::default() },
        ),
        (
            "time,v,time,u\n5,0,0,1\n6,0,60,3",
            "time: 1",
            Keys { time: text("3"), ..Keys::default() },
        ),
        ("x,T,u\n0,0,1\n60,1,3", "time: \"NAME\"", Keys { time: text("1"), ..Keys::default() }),
        (
            "date,c,u\n1.2.2024,0:00,1\n1.2.2024,0:01,3",
            "time: \"NAME\"",
            Keys { time: text("c"), ..Keys::default() },
        ),
        (
            "t,u\n24-01-15 23:59,1\n24-01-16 00:00,3",
            "dates: \"dmy\"",
            Keys { dates: text("ymd"), ..Keys::default() },
        ),
        ("t,u_min,x\n0,2,1\n60,4,3", "columns: {\"u\": \"NAME\"}", column("x")),
        ("t,CH 1\n0,1\n60,3", "columns: {\"u\": \"NAME\"}", column("CH 1")),
        ("t,u [W],u [kW]\n0,1,2\n60,3,4", "columns: {\"u\": \"u [W]\"}", column("u [W]")),
        ("t,u,u\n0,2,1\n60,4,3", "columns: {\"u\": 2}", column("3")),
        ("time [m],u\n0,1\n1,3", "unit: \"s\"", Keys { unit: text("min"), ..Keys::default() }),
        ("t [s],u\nmin,W\n0,1\n1,3", "unit: \"s\"", Keys { unit: text("min"), ..Keys::default() }),
        (
            "t,u\n00:00,1\n01:00,3",
            "unit: \"hh:mm\"",
            Keys { unit: text("mm:ss"), ..Keys::default() },
        ),
        ("t;u\n0;1.000\n60;3", "decimal: \".\"", Keys { decimal: Some('.'), ..Keys::default() }),
    ] {
        check_error(read(file, &Keys::default()), &format!("`logs: ({key})`"));
        check(file, &keys, &[0.0, 60.0], &[1.0, 3.0]);
    }
    let shifted = Keys { from_first_row: true, ..Keys::default() };
    check("t [ms],u\n1500,1\n2000,3", &shifted, &[0.0, 0.5], &[1.0, 3.0]);
}

#[test]
fn a_column_goes_to_the_input_that_it_is_nearest_to() {
    let read = |header: &str| {
        let inputs = ["u", "U", "T"].map(|name| Input { name, alias: name, need: Need::Optional });
        let file = format!("{header}\n0,1,2\n1,1,2");
        let log = detect::log(file.as_bytes(), &inputs, &Keys::default()).unwrap();
        log.columns.iter().map(|column| column.as_ref().map(|values| values[0])).collect::<Vec<_>>()
    };
    assert_eq!(read("t,U,x"), [None, Some(1.0), None]);
    assert_eq!(read("t,U [V],u [m/s]"), [Some(2.0), Some(1.0), None]);
    assert_eq!(read("time,T,x"), [None, None, Some(1.0)]);
}

#[test]
fn dates_agree_with_counting_days() {
    let mut file = "date,u\n".to_owned();
    for year in 1896..2105 {
        let february = if year % 4 == 0 && ![1900, 2100].contains(&year) { 29 } else { 28 };
        for (month, days) in (1..).zip([31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) {
            file.extend((1..=days).map(|day| format!("{year}-{month:02}-{day:02},0\n")));
        }
    }
    let times = read(file, &Keys::default()).unwrap().times;
    assert!(times.iter().zip(0..).all(|(time, day)| *time == 86_400.0 * f64::from(day)));
}

#[test]
fn errors() {
    for (file, part) in [
        (&b"t,u\n"[..], "found no such rows"),
        (b"0,1\n1,2", "there is no header"),
        (b"t,v\n0,1", "line 1: there is no column `u` among `t`, `v`"),
        (b"t,u\n1,1\n0.5,2", "line 3: the time goes back from `1` to `0.5`"),
        (b"t,u\n0,1,5", "line 2: expected 2 cells, as in the header, found 3"),
        (b"t,u,remark\n0,1,5,ok", "line 2: expected 3 cells, as in the header, found 4"),
        (b"t x u y\n0 1 2 3\n1 2 3", "line 3: expected 4 cells, as in the header, found 3"),
        (b"t Heat flow u y\n0 1 2 3", "line 2: expected 5 cells"),
        (b"t,u\nO,1\n1,1", "line 2: expected a finite number for `t`, found `O`"),
        (b"t,u\n0,\n1,1", "line 2: expected a finite number for `u`, found nothing"),
        (b"t,x,u\n0,\"a\nb\",1\n1,c,NaN", "line 4: expected a finite number for `u`"),
        (b"t,u\n0,0\n#REF!,1\n2,1", "line 3: expected a finite number for `t`"),
        (b"t;u\n0,5;1\n1;1.5", "line 3: `1.5` has another decimal mark than `0,5`"),
        (b"t,u\n0,12 34", "found `12 34`"),
        (b"t [h],u\n0,1\n1e306,1", "line 3: the time `1e306` is too large"),
        (b"date,u\n2023-02-28,1\n2023-02-29,1", "line 3: `2023-02-29` is not a date"),
        (b"date,u\n01/02/2024,1\n02/02/2024,1", "the order of day, month and year"),
        (b"PK\x03\x04", "save it as CSV"),
    ] {
        check_error(read(file, &Keys::default()), part);
    }
    check_error(detect::log(std::io::repeat(0), &[], &Keys::default()), "binary data");
}
