//! The colours of labels. A page keeps only a colour's hue, so that any choice can be read in light and in dark.

const DEGREES_APART: i32 = 10;
const COUNT: i32 = 360 / DEGREES_APART;
/// A colour whose red, green and blue are closer than this is grey.
const MIN_CHROMA: i32 = 20;

/// `color` is six hex digits.
pub(crate) fn class_of(color: &str) -> String {
    let [_, red, green, blue] = u32::from_str_radix(color, 16).unwrap_or(0).to_be_bytes().map(i32::from);
    let most = red.max(green).max(blue);
    let chroma = most - red.min(green).min(blue);
    if chroma < MIN_CHROMA {
        return "tint-grey".into();
    }
    let (centre, lean) = match most {
        _ if most == red => (360, green - blue),
        _ if most == green => (120, blue - red),
        _ => (240, red - green),
    };
    format!("tint-{}", (centre + 60 * lean / chroma + DEGREES_APART / 2) / DEGREES_APART % COUNT)
}

/// The content security policy allows no `style` attribute, so each hue has a class.
pub(crate) fn css() -> String {
    (0..COUNT).map(|step| format!(".tint-{step}{{--hue:{}}}\n", step * DEGREES_APART)).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_colour_keeps_its_hue() {
        let classes = ["ff0000", "ffff00", "00ff00", "0075ca", "d73a4a", "ededed"].map(super::class_of);
        assert_eq!(classes, ["tint-0", "tint-6", "tint-12", "tint-21", "tint-35", "tint-grey"]);
    }
}
