//! The colours and sizes of the interface.

use egui::{
    Color32, Context, CornerRadius, FontData, FontFamily, FontId, Frame, RichText, Stroke,
    TextStyle, Theme, Ui,
    epaint::text::{FontInsert, FontPriority, InsertFontFamily},
    vec2,
};

use crate::command::fonts;

pub const PANEL: Color32 = Color32::from_rgb(24, 27, 34);
/// The background of text fields and of the histogram.
pub const WELL: Color32 = Color32::from_rgb(14, 16, 21);
pub const TEXT: Color32 = Color32::from_rgb(214, 220, 230);
pub const FAINT: Color32 = Color32::from_rgb(140, 150, 168);
pub const GOOD: Color32 = Color32::from_rgb(140, 220, 150);
pub const WARNING: Color32 = Color32::from_rgb(250, 210, 110);
pub const BAD: Color32 = Color32::from_rgb(255, 135, 125);
const LINE: Color32 = Color32::from_rgb(44, 50, 62);
const ACCENT: Color32 = Color32::from_rgb(44, 104, 176);

pub fn apply(context: &Context) {
    context.set_theme(Theme::Dark);
    context.style_mut(|style| {
        // Animations and a blinking cursor would keep redrawing a still scene.
        style.animation_time = 0.0;
        style.visuals.text_cursor.blink = false;
        style.interaction.selectable_labels = false;
        for (kind, font) in [
            (TextStyle::Body, FontId::proportional(13.5)),
            (TextStyle::Button, FontId::proportional(13.5)),
            (TextStyle::Small, FontId::proportional(12.0)),
            (TextStyle::Monospace, FontId::monospace(12.0)),
        ] {
            style.text_styles.insert(kind, font);
        }
        let spacing = &mut style.spacing;
        spacing.item_spacing = vec2(5.0, 5.0);
        spacing.button_padding = vec2(7.0, 2.0);
        spacing.interact_size.y = 21.0;
        spacing.combo_height = 400.0;

        let visuals = &mut style.visuals;
        visuals.panel_fill = PANEL;
        visuals.window_fill = PANEL;
        visuals.extreme_bg_color = WELL;
        visuals.weak_text_color = Some(FAINT);
        visuals.slider_trailing_fill = true;
        visuals.selection.bg_fill = ACCENT;
        visuals.selection.stroke.color = Color32::WHITE;
        let widgets = &mut visuals.widgets;
        widgets.noninteractive.fg_stroke.color = TEXT;
        widgets.noninteractive.bg_stroke.color = LINE;
        widgets.inactive.fg_stroke.color = TEXT;
        let hovered = Color32::from_rgb(62, 71, 88);
        for (widget, fill) in [
            (&mut widgets.inactive, LINE),
            (&mut widgets.hovered, hovered),
            (&mut widgets.open, hovered),
            (&mut widgets.active, ACCENT),
        ] {
            widget.bg_fill = fill;
            widget.weak_bg_fill = fill;
            widget.corner_radius = CornerRadius::same(4);
            widget.expansion = 0.0;
        }
    });
}

/// Adds the system's fonts for those letters that the built-in one lacks. They show from the next frame.
pub fn add_fonts_for(context: &Context, text: &str) {
    for letter in text.chars().filter(|letter| !letter.is_ascii()) {
        let was_seen = |data: &mut egui::util::IdTypeMap| {
            std::mem::replace(data.get_temp_mut_or_default(egui::Id::new(("letter", letter))), true)
        };
        if context.data_mut(was_seen) {
            continue;
        }
        let (face, _) = fonts::glyph(letter);
        if !std::ptr::eq(face, &*fonts::BUILT_IN) {
            let bytes = face.raw_face().data;
            let family = InsertFontFamily {
                family: FontFamily::Proportional,
                priority: FontPriority::Lowest,
            };
            // A font of a name that it has is not added again.
            let name = format!("{:p}", bytes.as_ptr());
            context.add_font(FontInsert::new(&name, FontData::from_static(bytes), vec![family]));
            context.request_repaint();
        }
    }
}

/// The background of text that is drawn over the scene.
pub fn card() -> Frame {
    let frame = Frame::new().fill(PANEL.gamma_multiply(0.95)).stroke(Stroke::new(1.0_f32, LINE));
    frame.corner_radius(6).inner_margin(10)
}

pub fn heading(ui: &mut Ui, title: &str) {
    ui.add_space(7.0);
    ui.horizontal(|ui| {
        ui.label(RichText::new(title).size(11.5).extra_letter_spacing(1.2).color(FAINT));
        let rest = ui.available_rect_before_wrap();
        ui.painter().hline(rest.x_range(), rest.center().y, Stroke::new(1.0_f32, LINE));
    });
}

/// A line that starts with a label. A slider on it takes all but the room for its number.
pub fn row<T>(ui: &mut Ui, label: &str, add: impl FnOnce(&mut Ui) -> T) -> T {
    let row = ui.horizontal(|ui| {
        let used = ui.label(label).rect.width();
        ui.add_space((68.0 - used).max(0.0));
        ui.spacing_mut().slider_width = ui.available_width() - 56.0;
        add(ui)
    });
    row.inner
}
