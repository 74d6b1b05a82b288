//! Puts a failed TLS handshake into words, for clients and for the server's way to its database.

/// The cause and the cure, given the TLS library's message. It hides most of these causes in opaque errors, so only their text tells.
pub fn tls_problem(message: &str) -> Option<&'static str> {
    let has = |name: &str| message.contains(name);
    Some(if has("CaUsedAsEndEntity") {
        "the server's certificate is self-signed and marked as a CA's, which cannot be trusted: \
         its operator must make it again with `-addext basicConstraints=critical,CA:FALSE`, or get one from a CA"
    } else if has("UnknownIssuer") || has("certificate: BadSignature") {
        "the server's certificate is self-signed, or its CA is unknown, or its chain is incomplete: \
         trust the CA's certificate by naming it, or have the operator serve the full chain"
    } else if has("UnsupportedCertVersion") {
        "the server's certificate is X.509 version 1: its operator must issue it again with a subjectAltName, \
         which makes it version 3"
    } else if has("certificate expired") || has("certificate: Expired") {
        "the server's certificate has expired: check this machine's clock, or have the operator renew it"
    } else if has("certificate not valid yet") || has("certificate: NotValidYet") {
        "the server's certificate is not valid yet: check this machine's clock"
    } else if has("certificate not valid for name") || has("NotValidForName") {
        "the server's certificate is for another name: use a name that its subjectAltName lists"
    } else if has("NoApplicationProtocol") || has("HTTP/2 was not negotiated") {
        "the server, or a balancer before it, does not offer HTTP/2: its operator must turn on ALPN with `h2`"
    } else if has("InvalidContentType") {
        "the server does not speak TLS at this port: check the port, or use http:// on a private network"
    } else {
        return None;
    })
}
