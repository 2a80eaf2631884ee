function design_in_matlab(url)
% Designs from MATLAB or Octave, first through files and then through HTTP. It needs relay-opt and curl on the PATH.
%
%   relay-opt serve &
%   octave --path examples --eval "design_in_matlab('http://127.0.0.1:8000')"

folder = tempname();
mkdir(folder);
home = cd(folder);
tidy = onCleanup(@() leave(home, folder));

% One row a realisation, and one column a relay. These obey y = g.' * x, as measured channels do.
f = [0.8-0.3i, -1.1+0.4i, 0.2+0.9i, 0.6+0.7i; 0.1+1i, 0.7+0.5i, -0.9+0.2i, 0.4-0.8i];
g = [0.5+1i, 0.9-0.2i, -0.7+0.6i, 1.2+0.1i; -0.6+0.4i, 0.3+1.1i, 0.8+0.5i, -0.2-0.9i];
request = struct('method', 'tangent', 'g_convention', 'transpose', 'f_error_var', 0.002, 'g_error_var', 0.002, ...
    'relay_noise_var', 0.25, 'receiver_noise_var', 0.25, 'source_power', 10, 'snr_target_db', 15, 'max_outage', 0.1);

% Through files. Exit code 1 only means that some row has no design.
save('channels.mat', 'f', 'g', '-v7');
write_json('request.json', request);
code = system('relay-opt design request.json --f channels.mat:f --g channels.mat:g --realisations rows --out w.mat');
assert(code <= 1, 'relay-opt failed');
designs = load('w.mat');
for row = find(strcmp(designs.status, 'solved')).'
    through = designs.w(row, :) .* g(row, :);
    signal = request.source_power * abs(sum(through .* f(row, :)))^2;
    noise = request.relay_noise_var * sum(abs(through).^2) + request.receiver_noise_var;
    fprintf('file, row %d: power %.4f, SNR %.2f dB\n', row, designs.power(row), 10 * log10(signal / noise));
end

% Through HTTP, for the first row.
request.f = struct('re', real(f(1, :)), 'im', imag(f(1, :)));
request.g = struct('re', real(g(1, :)), 'im', imag(g(1, :)));
write_json('request.json', request);
[code, body] = system(['curl -sS -H "Content-Type: application/json" -d @request.json ' url '/design']);
assert(code == 0, 'the service cannot be reached');
answer = jsondecode(body);
assert(isfield(answer, 'status') && strcmp(answer.status, 'solved'), 'no design: %s', body);
w = complex(answer.w(:, 1), answer.w(:, 2)).';
fprintf('HTTP, row 1: power %.4f, within %.1e of the file''s w\n', answer.power, norm(w - designs.w(1, :)));
end

function write_json(name, value)
file = fopen(name, 'w');
fwrite(file, jsonencode(value));
fclose(file);
end

function leave(home, folder)
cd(home);
delete(fullfile(folder, '*'));
rmdir(folder);
end
