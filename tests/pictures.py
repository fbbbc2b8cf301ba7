"""Read drawn SVG back, and models whose names try to be markup."""

from xml.etree import ElementTree

SENDER = r'''"<b>&amp;\"q\" \\N \\l</b>"'''
RECEIVER = '"</svg><script>document.title=1</script>"'
GOAL = "<img src=x onerror='document.title=2'>"
RULE = r"""<i>]]>--> \G"];n9[label="x"""
QUOTED_RULE = RULE.replace("\\", "\\\\").replace('"', '\\"')
ODD_NAMES = f"""
const {SENDER}, {RECEIVER}, eve : agent.
const "n<1>", "<u>kept</u>" : nonce.
const k : key.
bad(eve).
"{QUOTED_RULE}": says({SENDER}, {RECEIVER}, {{"n<1>"}}k).
says(server, server, {{k}}shrK(eve)).
notes(eve, {{k}}k).
says(server, eve, {{"<u>kept</u>"}}shrK({SENDER})).
"{GOAL}": secret("n<1>").
"<h1>safe</h1>": secret("<u>kept</u>").
"""


def texts(svg):
    """Each line of text in a picture; fails unless the picture is well-formed XML."""
    return [element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")]


def size(svg):
    """Width and height in pixels."""
    root = ElementTree.fromstring(svg)
    sides = root.get("width"), root.get("height")
    return [float(s[:-2]) * 4 / 3 if s.endswith("pt") else float(s) for s in sides]
