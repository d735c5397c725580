"""Keeping the passwords and tokens in URLs out of everything that is stored or printed.

Only readers and plugins get a URL as the user gave it. Labels, settings files, notes and errors all
pass through this module.
"""

import re
from urllib.parse import unquote

HIDDEN = "***"

_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")
# A URL that was taken for a path has lost one of its two slashes.
_URL_IN_TEXT = re.compile(
    r"(?:\b[a-z][a-z0-9+.-]{1,30}://|\b(?:https?|s3|gs|ftps?):[/\\])[^\s\"<>]*[^\s\"<>'.,:;)\]]",
    re.IGNORECASE,
)
# A URL whose scheme was forgotten. Its host tells it from a path with a colon or an "@".
_URL_WITHOUT_SCHEME = re.compile(
    r"(?<![^\s\"'(=])(?!mailto:)(?P<login>[\w.%+@-]{1,200}:(?![/\\])[^\s\"]{1,500}@)?"
    r"(?:(?:[\w-]{1,63}\.){1,8}[a-z]{2,24}|\d{1,3}(?:\.\d{1,3}){3}|localhost|[\w-]{1,63}(?=:\d))"
    r"(?::\d+)?/(?:[^\s\"<>]*[^\s\"<>'.,:;)\]])?",
    re.IGNORECASE,
)
_SCHEME = re.compile(r"([^:]+):[/\\]{1,2}")
_HOST_AND_PORT = re.compile(r"(\[[^\]]*\]|[^:]*)(:\d+)?")
_WEB_SCHEMES = ("http", "https", "ftp", "ftps", "s3", "gs")
_HARMLESS_PARAMETER = re.compile(
    r"version(id)?|generation|rev(ision)?|format|raw|download", re.IGNORECASE
)
_SECRET_PARAMETER = re.compile(r"key|token|sig|secret|pass|pwd|auth|credential", re.IGNORECASE)
# Replacing a shorter secret wherever it occurs would also replace ordinary words and numbers.
_SHORTEST_BARE_SECRET = 8

# Each secret that this process was given, with the text that replaces it.
_replacements: dict[str, str] = {}


def is_url(value: object) -> bool:
    """Return whether the value is a URL. A scheme of one letter is a Windows drive."""
    return isinstance(value, str) and bool(_URL.match(value))


def _split_url(url: str) -> tuple[str, str, str, str, str]:
    """Return the scheme with its slashes, the login, the location, the query and the fragment."""
    scheme = _SCHEME.match(url)
    assert scheme is not None
    rest = url[scheme.end() :]
    authority = re.split(r"[/?#]", rest, maxsplit=1)[0]
    login, _, host = authority.rpartition("@")
    if not _HOST_AND_PORT.fullmatch(host):
        # The password holds a "/", "?" or "#" that was not percent-encoded.
        login = rest.rpartition("@")[0]
    if login:
        rest = rest[len(login) + 1 :]
    rest, _, fragment = rest.partition("#")
    location, _, query = rest.partition("?")
    return scheme[0], login, location, query, fragment


def _hide_parameter(parameter: str, is_web: bool) -> str:
    """Hide one parameter of a query. On the web, a token may have any name, or none."""
    name, equals, value = parameter.partition("=")
    if is_web:
        is_secret = bool(parameter) and not _HARMLESS_PARAMETER.fullmatch(name)
    else:
        is_secret = bool(_SECRET_PARAMETER.search(name))
    if not is_secret:
        return parameter
    return f"{name}={HIDDEN}" if equals and value.strip("=") else HIDDEN


def hide_url_credentials(url: str) -> str:
    """Return the URL with `***` for its login and for the values in its query and fragment."""
    scheme, login, location, query, fragment = _split_url(url)
    is_web = _is_web(scheme)
    if login and (is_web or ":" in login):
        login = HIDDEN
    hidden = scheme + (f"{login}@" if login else "") + location
    for mark, parameters in (("?", query), ("#", fragment)):
        if parameters:
            hidden += mark + "&".join(
                _hide_parameter(part, is_web) for part in parameters.split("&")
            )
    return hidden


def _is_web(scheme: str) -> bool:
    return scheme.partition(":")[0].lower() in _WEB_SCHEMES


def has_hidden_credentials(url: str) -> bool:
    """Return whether the URL was copied from a result, where its credentials are hidden."""
    scheme, login, _, query, fragment = _split_url(url)
    # A fragment is never sent to a web server, so the URL works without it.
    needed = query if _is_web(scheme) else f"{query}&{fragment}"
    return login == HIDDEN or HIDDEN in re.split("[&=]", needed)


def remember_credentials(url: str) -> None:
    """Note a URL's secrets, so that they are also hidden where only a part of the URL is quoted."""
    _, login, _, *endings = _split_url(url)
    _, hidden_login, _, *hidden_endings = _split_url(hide_url_credentials(url))
    bare_secrets = []
    if login != hidden_login:
        _replacements[f"/{login}@"] = f"/{HIDDEN}@"
        bare_secrets.append(login.split(":", 1)[-1])
    for mark, ending, hidden_ending in zip("?#", endings, hidden_endings, strict=True):
        if ending == hidden_ending:
            continue
        if mark == "?" or len(ending) >= _SHORTEST_BARE_SECRET:
            _replacements[mark + ending] = mark + hidden_ending
        for name, _, value in (parameter.partition("=") for parameter in ending.split("&")):
            if _SECRET_PARAMETER.search(name):
                bare_secrets.append(value)
    for secret in bare_secrets:
        if len(secret) >= _SHORTEST_BARE_SECRET:
            _replacements.update(dict.fromkeys([secret, unquote(secret)], HIDDEN))


def _hide_without_scheme(match: re.Match[str]) -> str:
    """Hide the credentials of a URL with no scheme, and leave a path or a glob as it is."""
    address = match[0][len(match["login"] or "") :]
    names = re.findall(r"[?#&]([\w-]+)=", address)
    if not match["login"] and not any(map(_SECRET_PARAMETER.search, names)):
        return address
    hidden = hide_url_credentials(f"https://{address}").removeprefix("https://")
    return f"{HIDDEN}@{hidden}" if match["login"] else hidden


def hide_credentials(text: str) -> str:
    """Return the text with the credentials of every URL in it hidden."""
    for secret in sorted(_replacements.copy(), key=len, reverse=True):
        text = text.replace(secret, _replacements[secret])
    text = _URL_IN_TEXT.sub(lambda url: hide_url_credentials(url[0]), text)
    return _URL_WITHOUT_SCHEME.sub(_hide_without_scheme, text)


def list_error_chain(error: BaseException | None) -> list[BaseException]:
    """Return the error and all the errors that led to it."""
    chain: list[BaseException] = []
    pending = [error]
    while pending:
        link = pending.pop()
        if link is not None and not any(link is seen for seen in chain):
            chain.append(link)
            pending += [link.__context__, link.__cause__]
            pending += link.exceptions if isinstance(link, BaseExceptionGroup) else ()
    return chain


def _shows_credentials(error: BaseException | None) -> bool:
    return error is not None and hide_credentials(str(error)) != str(error)


def hide_credentials_in_traceback(error: BaseException | None) -> None:
    """Rewrite the messages of an error and of its causes, which a traceback would print."""
    chain = list_error_chain(error)
    for link in filter(_shows_credentials, chain):
        if isinstance(link, OSError) and link.strerror:
            link.strerror = hide_credentials(str(link.strerror))
            if link.filename:
                link.filename = hide_credentials(str(link.filename))
        else:
            link.args = (hide_credentials(str(link)),)
    # Some errors build their message from other attributes. Those are dropped from the chain.
    for link in chain:
        if _shows_credentials(link.__cause__) or _shows_credentials(link.__context__):
            link.__cause__ = link.__context__ = None
