"""The cache of machine code: when it is used, and when it must not be."""

from collections import namedtuple

import numba

from twin.util import code_cache


def total_and_whether_compiled(module):
    return module.total(4), bool(module.total.stats.cache_misses)


def test_a_change_in_a_callees_file_is_noticed_and_a_comment_is_not(install):
    assert total_and_whether_compiled(install()) == (12, True)
    assert total_and_whether_compiled(install(heading="# A comment.\n\n")) == (12, False)
    assert total_and_whether_compiled(install(factor=3)) == (18, True)
    assert total_and_whether_compiled(install()) == (12, False)


def test_a_damaged_file_is_replaced_and_a_cache_is_read_where_nothing_is_writable(install, tmp_path, monkeypatch):
    install().total(4)
    (file,) = tmp_path.glob("cache/*.code")
    file.write_bytes(file.read_bytes()[:-100])
    assert total_and_whether_compiled(install()) == (12, True)
    monkeypatch.setattr(code_cache, "cache_directories", lambda: ([file.parent], None))
    assert total_and_whether_compiled(install()) == (12, False)


def test_an_argument_whose_fields_changed_places_needs_other_code(install):
    names = {
        install().total.code_cache.file_name((numba.typeof(namedtuple("Pair", fields)(1, 2)),))
        for fields in ("low high", "low high", "high low")
    }
    assert len(names) == 2


def test_a_chosen_directory_that_cannot_be_written_is_still_read(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file/cache"))
    read, written = code_cache.cache_directories.__wrapped__()
    assert read[0] == tmp_path / "file/cache"
    assert written in read[1:]
