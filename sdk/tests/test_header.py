"""Tests that statmc.h includes what POSIX requires. glibc's headers include each other, and so
would hide a gap that stops the build on the BSDs."""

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
    text = (ROOT / "sdk/c/statmc.h").read_text()
    needed = {header for header, names in DECLARED_IN.items() if re.search(rf"\b({names})\b", text)}
    assert needed - set(re.findall(r"#include <(.*)>", text)) == set()
