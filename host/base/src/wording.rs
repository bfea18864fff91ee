//! Forms of text that several messages share.

use std::time::Duration;

/// Cuts `text` to at most `max_bytes` and an ellipsis, between two words if it has any.
pub fn shortened(mut text: String, max_bytes: usize) -> String {
    if text.len() <= max_bytes {
        return text;
    }
    let limit = text.floor_char_boundary(max_bytes);
    let end = text[..limit].rfind(char::is_whitespace).unwrap_or(limit);
    text.truncate(end);
    text + "…"
}

/// Formats a duration such as `4.2 s` or `3 min 5 s`.
pub fn minutes_and_seconds(duration: Duration) -> String {
    match duration.as_secs() {
        0..10 => format!("{:.1} s", duration.as_secs_f64()),
        seconds @ 10..60 => format!("{seconds} s"),
        seconds => format!("{} min {} s", seconds / 60, seconds % 60),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_cut_between_words_or_else_between_characters() {
        let cut = |text: &str| shortened(text.into(), 9);
        assert_eq!(
            ["one two", "one two three", "éééééé"].map(cut),
            ["one two", "one two…", "éééé…"]
        );
    }

    #[test]
    fn a_duration_has_the_precision_that_suits_it() {
        let shown =
            [4200, 42_000, 185_000].map(|it| minutes_and_seconds(Duration::from_millis(it)));
        assert_eq!(shown, ["4.2 s", "42 s", "3 min 5 s"]);
    }
}
