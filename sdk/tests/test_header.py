"""Tests statmc.h for what would stop its build with other libraries than glibc and MinGW's."""

import re

from observer import ROOT

DECLARED_IN = {
    "netinet/in.h": r"IPPROTO_\w+|sockaddr_in6?",
    "netinet/tcp.h": r"TCP_NODELAY",
    "netdb.h": r"getaddrinfo",
    "poll.h": r"poll",
    "strings.h": r"strcasecmp",
    "sys/mman.h": r"mmap",
    "sys/select.h": r"p?select|fd_set|FD_SET",
    "sys/stat.h": r"lstat",
    "sys/un.h": r"sockaddr_un",
    "sys/wait.h": r"waitpid",
}


def test_each_name_has_its_header():
    """glibc's headers include each other, and so would hide a gap that the BSDs' do not."""
    text = (ROOT / "sdk/c/statmc.h").read_text()
    needed = {header for header, names in DECLARED_IN.items() if re.search(rf"\b({names})\b", text)}
    assert needed - set(re.findall(r"#include <(.*)>", text)) == set()


def test_nothing_is_called_that_microsoft_lacks_or_apple_deprecates():
    text = (ROOT / "sdk/c/statmc.h").read_text()
    assert re.findall(r"\b(strtok_r|strn?casecmp|strndup|getline|v?sprintf)\(", text) == []
