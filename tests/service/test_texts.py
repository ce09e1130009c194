import re

from service.presentation.texts import TEXTS
from service.steps.registry import STEPS


def test_every_text_has_both_languages_with_the_same_placeholders():
    for key, (japanese, english) in TEXTS.items():
        assert japanese and english, key
        assert set(re.findall(r"{\w+", japanese)) == set(re.findall(r"{\w+", english)), key
        assert not re.search("[ぁ-ん]", english), key


def test_every_model_has_a_name_for_readers():
    assert [name for name in STEPS if f"model.{name}" not in TEXTS] == []
