//! The HTTP server.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::Full;
use hyper::body::Bytes;
use hyper::header::{self, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::metrics::Metrics;
use super::view::{Health, View};

/// With a request's size and a connection's life, this bounds the server's memory.
const MAX_CONNECTIONS: usize = 64;
const MAX_REQUEST_BYTES: usize = 32 << 10;
const CONNECTION_LIFE: Duration = Duration::from_secs(10);
/// After each connection, so that a flood of requests cannot take a whole core from the receiver.
const ACCEPT_PAUSE: Duration = Duration::from_millis(2);

const TEXT: &str = "text/plain; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: [(&str, &str, &str); 6] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/page.js", SCRIPT, include_str!("page/page.js")),
    ("/charts.js", SCRIPT, include_str!("page/charts.js")),
    ("/dom.js", SCRIPT, include_str!("page/dom.js")),
];

pub(super) async fn serve(listener: TcpListener, view: Arc<View>) {
    let mut connections = VecDeque::<JoinHandle<()>>::new();
    loop {
        if let Ok((stream, _)) = listener.accept().await {
            connections.retain(|connection| !connection.is_finished());
            // The oldest makes way, so that idle connections cannot lock others out.
            if connections.len() == MAX_CONNECTIONS {
                connections.pop_front().inspect(JoinHandle::abort);
            }
            connections.push_back(tokio::spawn(attend(stream, Arc::clone(&view))));
        }
        sleep(ACCEPT_PAUSE).await;
    }
}

async fn attend(stream: TcpStream, view: Arc<View>) {
    let service = service_fn(|request| std::future::ready(Ok::<_, Infallible>(answer(&request, &view))));
    let mut builder = http1::Builder::new();
    builder.keep_alive(false).half_close(true).max_buf_size(MAX_REQUEST_BYTES);
    // A client that fails or dawdles is its own concern.
    timeout(CONNECTION_LIFE, builder.serve_connection(TokioIo::new(stream), service)).await.ok();
}

fn answer<B>(request: &Request<B>, view: &View) -> Response<Full<Bytes>> {
    view.last_request.mark();
    let (status, content_type, body): (_, _, Bytes) = match request.uri().path() {
        _ if ![Method::GET, Method::HEAD].contains(request.method()) => {
            (StatusCode::METHOD_NOT_ALLOWED, TEXT, "this server is read-only\n".into())
        }
        "/state.json" => (StatusCode::OK, "application/json", view.to_json().to_string().into()),
        "/metrics" => (StatusCode::OK, "text/plain; version=0.0.4; charset=utf-8", Metrics(view).to_string().into()),
        "/healthz" => {
            let health = view.health();
            let status = if health == Health::Ok { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
            (status, TEXT, format!("{}\n", health.name()).into())
        }
        path => match FILES.iter().find(|file| file.0 == path) {
            Some(&(_, content_type, text)) => (StatusCode::OK, content_type, text.into()),
            None => (StatusCode::NOT_FOUND, TEXT, "not found; try /, /metrics or /healthz\n".into()),
        },
    };
    let mut response = Response::new(Full::new(body));
    *response.status_mut() = status;
    for (name, value) in [
        (header::CONTENT_TYPE, content_type),
        (header::ALLOW, "GET, HEAD"),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONTENT_SECURITY_POLICY, "default-src 'self'"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
