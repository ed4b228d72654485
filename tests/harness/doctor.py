"""What mplscpctl doctor says, and whether its fixes work."""
import re


def diagnosis(host, finding):
    result = host.attempt("mplscpctl", "doctor")
    assert result.returncode == 1 and re.search(f"problem: .*{finding}", result.stdout), result
    return re.findall(r"fix: (.*)", result.stdout)


def assert_healthy(host):
    assert "nothing is broken" in host.run("mplscpctl", "doctor")


def assert_fix_works(host, finding):
    host.run("sh", "-ec", "\n".join(diagnosis(host, finding)))
    assert_healthy(host)
