//! Samples as text.

use rangerx::Complex32;

use crate::signal::*;

/// The signal in bladeRF's scale, a row for each sample.
fn rows(row: impl Fn(usize, i32, i32) -> String) -> String {
    let whole = |part: f32| (part * 2048.0).round() as i32;
    signal().iter().enumerate().map(|(n, Complex32 { re, im })| row(n, whole(*re), whole(*im))).collect()
}

#[test]
fn bladerf_csv_is_read_however_it_was_saved_again() {
    let (folder, plain) = (Folder::new(), rows(|_, i, q| format!("{i}, {q}\n")));
    let decimal = |value: i32| (f64::from(value) / 2048.0).to_string().replace('.', ",");
    let texts = [
        plain.clone(),
        plain.trim_end().replace('\n', "\r"),
        format!("\u{feff}{}\r\n\r\n", plain.replace('\n', "\r\n")),
        plain.replace(", ", "\t"),
        plain.replace(", ", "  ").replace('-', "\u{2212}"),
        rows(|n, i, q| format!("\"{i}\",\"{q}\",,\n{}", if n == 9 { ",,,\n" } else { "" })),
        format!("Roof, 2024\n\nI;Q\n{}", rows(|_, i, q| format!("{};{}\n", decimal(i), decimal(q)))),
        format!("time (s),Q,I\n{}", rows(|n, i, q| format!("{},{q},{i}\n", n as f64 / 3.072e6))),
    ];
    for text in texts {
        println!("{:?}", text.chars().take(50).collect::<String>());
        assert_read_quietly(&folder.save("a.dat", text).replay("a.dat"));
    }
    let wide: Vec<u8> = format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_read_quietly(&folder.save("a.csv", wide).replay("a.csv --sample-format sc16q11"));
    assert_read_quietly(&folder.save("b.csv", rows(|_, i, q| format!("0, 0, {i}, {q}\n"))).replay("b.csv --channel 1"));
}

#[test]
fn a_table_that_would_be_misread_names_its_line() {
    let folder = Folder::new();
    let with_row =
        |bad: &'static str| rows(move |n, i, q| if n == 20_000 { bad.into() } else { format!("{i},{q}\r\n") });
    for (text, message) in [
        (with_row("7\r\n"), "line 20001: \"7\" is not 2 numbers"),
        (with_row("7,N/A\r\n"), "line 20001: \"N/A\" is not a number"),
        (rows(|_, i, q| format!("{},{}\n", 16 * i, 16 * q)), "--full-scale"),
        (rows(|n, i, q| format!("{n},{i},{q}\n")), "head the two that hold the samples I and Q"),
        (format!("time,volts\n{}", rows(|n, i, _| format!("{n},{i}\n"))), "head the two"),
        (rows(|_, i, _| format!("{i}\n")), "one number a row"),
        (format!("5,\n{}", with_row("1,2\n")), "its first row"),
        (format!("#DIV/0!,5\n{}", with_row("1,2\n")), "its first row"),
        (format!("n/a,n/a\n{}", with_row("1,2\n")), "its first row"),
        (with_row("#DIV/0!,5\n"), "line 20001"),
    ] {
        folder.save("a.csv", text).replay("a.csv").assert_says(1, message);
    }
    let with_nan = rows(|n, i, q| if n == 0 { "NaN,0\n".into() } else { format!("{i},{q}\n") });
    assert_stations_in(&folder.save("a.csv", with_nan).replay("a.csv"), &[1, 2, 3]);
    let wide = rows(|_, i, q| format!("{},{}\n", 16 * i, 16 * q));
    assert_read_quietly(&folder.save("a.csv", wide).replay("a.csv --full-scale 32768"));
}
