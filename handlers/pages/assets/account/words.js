// What the account page says, in English and in Spanish.

import { number } from "../format.js";

const WORDS = {
  account: ["Your account", "Tu cuenta"],
  pricing: ["Pricing", "Precios"],
  howToBuy: ["To buy, open your account from the application.",
    "Para comprar, abre tu cuenta desde la aplicación."],
  nothingOnSale: ["Nothing is on sale here at the moment.", "Ahora mismo no hay nada a la venta."],
  loggedOut: ["You are logged out", "Has cerrado la sesión"],
  howToLogIn: ["To see your credits, open your account from the application.",
    "Para ver tus créditos, abre tu cuenta desde la aplicación."],
  offline: ["The server is not answering. Trying again…", "El servidor no responde. Reintentando…"],
  paid: ["Thank you. Your purchase shows here as soon as the payment is confirmed.",
    "Gracias. Tu compra aparecerá aquí en cuanto se confirme el pago."],
  logOut: ["Log out", "Cerrar sesión"],
  back: ["Back", "Volver"],

  editProfile: ["Edit profile", "Editar perfil"],
  firstName: ["First name", "Nombre"],
  lastName: ["Last name", "Apellidos"],
  picture: ["Address of your picture", "Dirección de tu foto"],
  save: ["Save", "Guardar"],
  saved: ["Your profile is saved.", "Tu perfil se ha guardado."],

  credit: ["{} credit", "{} crédito"],
  credits: ["{} credits", "{} créditos"],
  available: ["Available credits", "Créditos disponibles"],
  shared: ["Shared with your organisation", "Compartidos con tu organización"],
  unlimited: ["Unlimited", "Sin límite"],
  held: ["Held for work in progress", "Reservados para trabajos en curso"],
  expire: ["Expiring on {}", "Caducan el {}"],
  noCredits: ["You have no credits.", "No tienes créditos."],
  inDebt: ["You owe {}. The next that you add pay that first.",
    "Debes {}. Los próximos que añadas cubrirán eso primero."],
  addCredits: ["Add credits", "Añadir créditos"],

  plan: ["Plan", "Plan"],
  plans: ["Plans", "Planes"],
  inactive: ["No subscription", "Sin suscripción"],
  trialing: ["Trial", "En prueba"],
  active: ["Active", "Activa"],
  past_due: ["Payment due", "Pago pendiente"],
  canceled: ["Canceled", "Cancelada"],
  monthCredits: ["Credits this month", "Créditos de este mes"],
  used: ["{} of {} used", "{} de {} usados"],
  usedFreely: ["{} used, no limit", "{} usados, sin límite"],
  thisMonth: ["{} this month", "{} este mes"],
  newMonth: ["A new month starts on {}.", "El nuevo mes empieza el {}."],
  renews: ["Your plan renews on {}.", "Tu plan se renueva el {}."],
  trialEnds: ["Your trial ends on {}.", "Tu prueba termina el {}."],
  runsUntil: ["Your plan runs until {}.", "Tu plan sigue hasta el {}."],
  nextPlan: ["Your plan changes to {} on {}.", "Tu plan cambia a {} el {}."],
  billing: ["Manage billing", "Gestionar facturación"],
  cancel: ["Cancel subscription", "Cancelar suscripción"],
  cancelTitle: ["Cancel your subscription?", "¿Cancelar tu suscripción?"],
  cancelText: ["It runs to the end of the period that you have paid for. Credits that you bought stay yours.",
    "Sigue activa hasta el final del periodo pagado. Los créditos que compraste siguen siendo tuyos."],
  keep: ["Keep it", "Mantenerla"],

  packs: ["Packs", "Paquetes"],
  buy: ["Buy", "Comprar"],
  buyOn: ["Buy on {}", "Comprar en {}"],
  joinOn: ["Join on {}", "Unirme en {}"],
  choose: ["Choose", "Elegir"],
  payMonthly: ["Pay monthly", "Pagar cada mes"],
  payYearly: ["Pay yearly", "Pagar cada año"],
  perSeat: [" a month for each seat", " al mes por puesto"],
  seats: ["Seats", "Puestos"],
  continue: ["Continue", "Continuar"],
  notNow: ["Not now", "Ahora no"],
  trialDays: ["Try it free for {} days", "Pruébalo gratis durante {} días"],
  change: ["Change plan", "Cambiar de plan"],
  current: ["Your plan", "Tu plan"],
  perMonth: [" a month", " al mes"],
  monthly: ["{} a month", "{} al mes"],
  unlimitedCredits: ["Unlimited credits", "Créditos sin límite"],
  resetsQuotas: ["Resets your limits", "Reinicia tus límites"],
  supportOn: ["Support us on {}", "Apóyanos en {}"],
  open: ["Open {}", "Abrir {}"],
  claim: ["Paste this code into your {} message, and the credits come to this account.",
    "Pega este código en tu mensaje de {} y los créditos llegarán a esta cuenta."],
  copy: ["Copy", "Copiar"],
  copied: ["The code is copied.", "Código copiado."],

  spend: ["Use your credits", "Usa tus créditos"],
  get: ["Get", "Obtener"],
  useVoucher: ["Use a voucher", "Usar un vale"],
  free: ["Free", "Gratis"],
  lasts: ["Lasts {}", "Dura {}"],
  forever: ["Yours for good", "Para siempre"],
  left: ["{} left this month", "Quedan {} este mes"],
  insufficient_credits: ["{} more needed", "Necesitas {} más"],
  not_offered: ["Not on offer today", "Hoy no disponible"],
  out_of_stock: ["Sold out this month", "Agotado este mes"],
  already_owned: ["Already yours", "Ya lo tienes"],
  quota_exceeded: ["Limit reached", "Límite alcanzado"],
  rate_limited: ["Wait a moment", "Espera un momento"],
  getTitle: ["Get {}?", "¿Obtener {}?"],
  costs: ["It costs {}, which leaves you {}.", "Cuesta {} y te quedarás con {}."],
  costsVoucher: ["It takes one of your vouchers, and no credits.", "Usa uno de tus vales y ningún crédito."],
  costsNothing: ["It costs no credits.", "No cuesta créditos."],
  confirm: ["Confirm", "Confirmar"],
  got: ["{} is yours.", "Ya tienes {}."],
  yours: ["Your benefits and vouchers", "Tus ventajas y vales"],
  until: ["Until {}", "Hasta el {}"],
  voucher: ["{} voucher", "{} vale"],
  vouchers: ["{} vouchers", "{} vales"],

  history: ["History", "Historial"],
  reason: ["Reason", "Motivo"],
  amount: ["Credits", "Créditos"],
  balance: ["Balance", "Saldo"],
  result: ["Result", "Resultado"],
  older: ["Show older", "Ver anteriores"],
  noHistory: ["Nothing yet. What you add and spend shows here.",
    "Todavía nada. Aquí verás lo que añadas y gastes."],
};

/** @typedef {keyof typeof WORDS} Word */

/** @type {(word: Word, ...values: string[]) => string} Each {} takes the next value. */
export const say = (word, ...values) =>
  WORDS[word][document.documentElement.lang === "es" ? 1 : 0].replaceAll("{}", () => values.shift() ?? "");

/** @param {number} count */
export const credits = (count) => say(count === 1 ? "credit" : "credits", number(count));

/** @type {(language: string, title: Word) => void} */
export function speak(language, title) {
  document.documentElement.lang = language.startsWith("es") ? "es" : "en";
  document.title = say(title);
}
