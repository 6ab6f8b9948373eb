use super::wait_for;

/// The status code and the body, once the port answers.
pub fn request(method: &str, url: &str, headers: &[(&str, &str)], body: &str) -> (u16, String) {
    let agent: ureq::Agent = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
    let mut response = wait_for(url, || {
        let request =
            headers.iter().fold(ureq::http::Request::builder(), |request, (name, value)| request.header(*name, *value));
        let request = request.method(method).uri(url);
        match method {
            "POST" => agent.run(request.body(body).unwrap()).ok(),
            _ => agent.run(request.body(()).unwrap()).ok(),
        }
    });
    (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
}
