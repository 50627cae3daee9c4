"""Writes the table at the end of reference/settings.md from the core's table of settings."""

from pathlib import Path

from halofly.settings import Setting, all_settings

PAGE = Path(__file__).parents[1] / "reference" / "settings.md"
MARKER = "<!-- `make docs` writes the rest of this page from cpp/config/settings_table.hpp. -->\n"
KINDS = {
    "switch": "`yes`, `no`",
    "integer": "integer",
    "real": "number",
    "reals": "numbers",
    "text": "text",
}


def row(setting: Setting) -> str:
    values = ", ".join(f"`{choice}`" for choice in setting.choices) or KINDS[setting.kind]
    default = f"`{setting.default}`" if setting.default else "none"
    return f"| `{setting.key}` | {values} | {default} | {setting.help} |\n"


def current_page() -> str:
    introduction = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    heading = "\n| Key | Values | Default | Meaning |\n|---|---|---|---|\n"
    return introduction + MARKER + heading + "".join(map(row, all_settings().values()))


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
