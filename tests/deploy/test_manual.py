"""The manual's links lead somewhere, and the README lists every page."""

import re
import unittest

from support import SOURCE

README = SOURCE / "README.md"
DOCS = sorted(SOURCE.glob("docs/*.md"))
PAGES = [README, *DOCS, *sorted(SOURCE.glob("examples/*/README.md"))]


def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """The anchors of the page's headings, as GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page):
    """The file and the anchor of each link that stays within the project."""
    for link in re.findall(r"\]\(([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


class Manual(unittest.TestCase):
    def test_each_link_has_its_file_and_its_heading(self):
        for page in PAGES:
            for target, anchor in links(page):
                with self.subTest(page=str(page.relative_to(SOURCE)), target=target.name, anchor=anchor):
                    self.assertTrue(target.exists())
                    if anchor:
                        self.assertIn(anchor, anchors(target))

    def test_the_readme_lists_every_page(self):
        self.assertIn(SOURCE / "docs/tutorial.md", DOCS)
        self.assertEqual(set(DOCS) - {target for target, _ in links(README)}, set())


if __name__ == "__main__":
    unittest.main()
