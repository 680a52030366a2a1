//! The delimiters and the clocks of instruments' logs.

use fastrand::Rng;

use super::super::tabular::{Keys, Restart};
use super::check_error;
use super::logs::{check, read};

fn with_time(column: &str) -> Keys {
    Keys { time: Some(column.into()), ..Keys::default() }
}

fn with_restarts(restart: Restart) -> Keys {
    Keys { restarts: Some(restart), ..Keys::default() }
}

#[test]
fn the_clocks_of_instruments_are_read() {
    for file in [
        "No\tTest (Min)\tLoop no\tu\tv\tState\tDPt Time\n\
         1\t0\t4\t2\t9\tCV Dis\t5/17/2022 8:00:00\n2\t1.5\t4\t5\t9\tRest\t5/17/2022 8:01:30",
        "Rec#\tTestTime\tStepTime\tu\n1\t 1d 23:59:00.00\t 0d 00:09:00.00\t2\n\
         2\t 2d 00:00:30.00\t 0d 00:00:10.00\t5",
        "TestTime u\n0d 00:00:00 2\n0d 00:01:30 5",
        "Test Time,u\n23:59:00.000,2\n1.00:00:30.000,5",
        "time,u\n0:23:59:00.0,2\n1:00:00:30.0,5",
        "Step;Step Time;Prog Time;u\n;[h];[min];[A]\n1;0,5;0;2\n2;0,01;1,5;5",
        "~Time[min]\tLine\tu[A]\n0\t1\t2\n1.5\t1\t5",
        "Date/Time,u\n 07/04  24:00:00,2\n 07/05  00:01:30,5",
        "Date/Time,u\n 02/28  23:59:00,2\n 03/01  00:00:30,5",
        "Date/Time,u\n 02/28  23:59:00,2\n 02/29  00:00:30,5",
        "Date/Time,u\n 12/31  23:59:00,2\n 01/01  00:00:30,5",
        "time;u\n30.06. 23:59:00;2\n01.07. 00:00:30;5",
        "time;u\nOctober 31, 2024 11:59:00 PM;2\nNov 1, 2024 12:00:30 AM;5",
        "time,u\n31-OCT-2024 23:59:00,2\n01-NOV-2024 00:00:30,5",
        "Time\t10:00:00\nX_Dimension\tTime\tTime\nX0\t0,0E+0\t0,0E+0\nDelta_X\t1,0\t90,0\n\
         ***End_of_Header***\nX_Value\tv\tu\tComment\n\t7,5\t2,0\n\t7,5\t5,0",
        "Delta_X,90\nX_Value,u,Comment\n,2,first\n,5",
        // The dates say nothing about a duration.
        "Date,Time,u\n2024-05-01,30:00:00,2\n2024-05-02,30:01:30,5",
        // Clocks that agree, or that cannot be compared.
        "time,u,timestamp\n0,2,2024-05-01 10:00\n90,5,2024-05-01 10:01",
        "time,u,timestamp\n0,2,45000.5\n90,5,45000.501042",
        "time,u,timestamp\n0,2,soon\n90,5,later",
        // Gaps part the columns, and the words in them are no columns.
        "time  Loop no  u  v  State\n0  4  2  9  CV Dis\n90  4  5  9  Rest",
        "t\tu v\n0\t2 9\n90 5\t9",
    ] {
        check(file, &Keys::default(), &[0.0, 90.0], &[2.0, 5.0]);
    }
    let days = "Date/Time,u\n 01/01  24:00:00,2\n 01/02  24:00:00,5";
    check(days, &Keys::default(), &[0.0, 86_400.0], &[2.0, 5.0]);
    check("X0\t3\nDelta_X\t2\nX_Value\tu\n\t2\n\t5", &Keys::default(), &[3.0, 5.0], &[2.0, 5.0]);
}

#[test]
fn a_log_that_could_be_misread_is_refused() {
    for (file, part) in [
        ("Lap no\tu\tv\tState\tWake Time\n1\t2\t9\tCV Dis\t5/17/2022 8:00:00", "time: \"NAME\""),
        ("t\t\tu\tv\n0.0000001\t2\t9", "line 2: expected 4 cells"),
        ("t\tSet u\tState\n0\t2\tCV Dis", "there is no column `u`"),
        ("time,u\nP0D,2\nP1D,5", "Write times as numbers"),
        ("time,u\n01/01 10:00,2\n01/02 10:00,5", "dates: \"dmy\""),
        ("Date/Time,u\n 12/21  24:00:00,2\n 01/01  01:00:00,5", "line 3: the time goes back"),
        ("X_Dimension\tFrequency\nDelta_X\t1\nX_Value\tu\n\t2", "steps of `Frequency`"),
        ("Delta_X\t0\nX_Value\tu\n\t2", "`Delta_X` above is not positive"),
    ] {
        check_error(read(file, &Keys::default()), part);
    }
}

#[test]
fn a_doubtful_clock_names_the_key_that_settles_it() {
    let with_unit = |unit: &str| Keys { unit: Some(unit.into()), ..Keys::default() };
    let hours = [0.0, 15.0 * 3600.0, 17.0 * 3600.0];
    for (file, key, keys) in [
        (
            "Time,Cumulative Time,u\n0:00:00,0:00:00,1\n15:00:00,15:00:00,2\n2:00:00,17:00:00,3",
            "time: \"Cumulative Time\"",
            with_time("Cumulative Time"),
        ),
        (
            "Time,u,Date\n0,1,2024-05-01 00:00\n54000,2,2024-05-01 15:00\n7200,3,2024-05-01 17:00",
            "time: \"Date\"",
            with_time("Date"),
        ),
        // The step's clock never goes back, but disagrees.
        (
            "Time,Prog Time [h],u\n0,0,1\n3600,15,2\n7200,17,3",
            "time: \"Prog Time [h]\"",
            with_time("Prog Time [h]"),
        ),
        (
            "Time,u\n0:00:00,1\n15:00:00,2\n2:00:00,3",
            "restarts: \"step\"",
            with_restarts(Restart::Step),
        ),
        ("Time [h],u\n0,1\n15,2\n2,3", "restarts: \"step\"", with_restarts(Restart::Step)),
        (
            "Time,u\n8:00:00,1\n23:00:00,2\n1:00:00,3",
            "restarts: \"midnight\"",
            with_restarts(Restart::Midnight),
        ),
        (
            "Date,Time,u\n1.5.2024,0:00:00,1\n1.5.2024,15:00:00,2\n2.5.2024,17:00:00,3",
            "restarts: \"midnight\"",
            with_restarts(Restart::Step),
        ),
        (
            "time,u\n0:00:00:00,1\n0:15:00:00,2\n0:17:00:00,3",
            "unit: \"d:hh:mm:ss\"",
            with_unit("d:hh:mm:ss"),
        ),
        (
            "time,u\n0:00:00:00,1\n15:00:00:00,2\n17:00:00:00,3",
            "unit: \"d:hh:mm:ss\"",
            with_unit("hh:mm:ss:ff"),
        ),
    ] {
        check_error(read(file, &Keys::default()), &format!("`logs: ({key})`"));
        check(file, &keys, &hours, &[1.0, 2.0, 3.0]);
    }
    let serial = "Date_Time,u\n45000.5,1\n45000.75,2";
    check_error(read(serial, &Keys::default()), "`logs: (unit: \"d\", from_first_row: true)`");
    let in_days = Keys { from_first_row: true, ..with_unit("d") };
    check(serial, &in_days, &[0.0, 21_600.0], &[1.0, 2.0]);
    let paused = "Test_Time(s),Date_Time,u\n0,2024-05-01 10:00:00,1\n60,2024-05-01 12:00:00,2";
    let notes = check(paused, &Keys::default(), &[0.0, 60.0], &[1.0, 2.0]);
    assert!(notes.contains("but 7200 s by `Date_Time`"), "{notes}");
}

#[test]
fn midnight_needs_a_sign_in_the_log() {
    for (file, hours) in [
        ("time,u\n22:00:00,1\n23:00:00,2\n00:00:00,3", [0.0, 1.0, 2.0]),
        ("time,u\n18:00:00,1\n21:00:00,2\n00:00:00,3", [0.0, 3.0, 6.0]),
        ("time,u\n7:00 PM,1\n8:00 PM,2\n5:00 AM,3", [0.0, 1.0, 10.0]),
        ("Time of day,u\n19:00:00,1\n20:00:00,2\n05:00:00,3", [0.0, 1.0, 10.0]),
        ("time,u,Prog Time [h]\n19:00:00,1,0\n20:00:00,2,1\n05:00:00,3,10", [0.0, 1.0, 10.0]),
    ] {
        let times = hours.map(|hours| 3600.0 * hours);
        let notes = check(file, &Keys::default(), &times, &[1.0, 2.0, 3.0]);
        assert!(notes.contains("as in line 4, a day ends"), "{notes}");
    }
    for file in [
        "time,u\n19:00:00,1\n20:00:00,2\n05:00:00,3",
        "time,u\n00:00:00,1\n12:30:00,2\n00:00:00,3",
        "Step,time,u\n1,22:00:00,1\n1,23:00:00,2\n2,00:00:00,3",
        "time,u,Prog Time [h]\n22:00:00,1,22\n23:00:00,2,23\n00:00:00,3,23",
    ] {
        check_error(read(file, &Keys::default()), "line 4: the time goes back");
    }
}

#[test]
fn words_in_names_and_cells_never_shift_a_column() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..500 {
        let mut columns = vec![["Real Time", "3/14/2021 9:00:00", "3/14/2021 9:01:30"]];
        columns.extend([["u", "2", "5"], ["v", "8", "9"]]);
        for _ in 0..rng.usize(..4) {
            let name = ["Loop no", "State", "Step Time", "Aux 1 u"][rng.usize(..4)];
            let cell = ["7", "CV Dis", "0d 00:00:01", "a b c"][rng.usize(..4)];
            columns.push([name, cell, cell]);
        }
        rng.shuffle(&mut columns);
        let delimiter = ["\t", ";", " | ", ", "][rng.usize(..4)];
        let line = |k: usize| columns.iter().map(|c| c[k]).collect::<Vec<_>>().join(delimiter);
        let file = (0..3).map(line).collect::<Vec<_>>().join("\n");
        check(file, &Keys::default(), &[0.0, 90.0], &[2.0, 5.0]);
    }
}
