"""Whether a name could be taken for another."""

import re
import unicodedata

# Cyrillic, Greek and other letters that are drawn like Latin ones, and Latin ones that are drawn
# like each other.
DRAWN_ALIKE = str.maketrans(
    "авсԁеғɡһнјкмоорԛѕтѵѡхуαβεηκνορτυχγз0ıіӏιi1|!5",
    "abcdefghhjkmoopqstvwxyabenkvoptuxy3ollllllll5",
)


def skeleton(name: str) -> str:
    """Without case, accents, spaces, punctuation or invisible characters."""
    text = unicodedata.normalize("NFKD", name).casefold().translate(DRAWN_ALIKE)
    return "".join(each for each in text if each.isalnum()).replace("rn", "m").replace("vv", "w")


def _one_slip_apart(first: str, second: str) -> bool:
    """One letter is added, dropped or changed, or two neighbours are swapped."""
    while first and second and first[0] == second[0]:
        first = first[1:]
        second = second[1:]
    is_added = first[1:] == second
    is_dropped = first == second[1:]
    is_changed = first[1:] == second[1:]
    is_swapped = first[:2] == second[:2][::-1] and first[2:] == second[2:]
    return is_added or is_dropped or is_changed or is_swapped


def looks_like(name: str, other: str) -> bool:
    first = skeleton(name)
    second = skeleton(other)
    is_mostly_latin = len(first) == len(second) and 2 * sum(map(str.isascii, first)) >= len(first)
    if is_mostly_latin and all(a == b or not a.isascii() for a, b in zip(first, second, strict=True)):
        return True
    same_numbers = re.findall(r"\d", name) == re.findall(r"\d", other)  # binary-5 is not binary-3
    return same_numbers and len(second) > 5 and _one_slip_apart(first, second)
